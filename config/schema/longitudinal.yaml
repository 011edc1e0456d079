longitudinal:
  description: Change over time, from each person's scans registered together.
  type: object
  properties:
    enabled:
      description: Write change.tsv, and each person's template and maps. Turning it on reruns no scan.
      type: boolean
      default: false
    skull_scale:
      description: Take any change in the skull's size for the scanner's error. Turn it off for children.
      type: boolean
      default: true
    min_likeness:
      description: Aligned scans that correlate less are flagged as two heads, and are not compared.
      type: number
      minimum: 0
      maximum: 1
      default: 0.7

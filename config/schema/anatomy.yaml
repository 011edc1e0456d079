anatomy:
  description: Subcortical structures, cortical regions and cortical thickness.
  type: object
  properties:
    enabled:
      description: Write their images and regions.tsv. Turning it on reruns no earlier stage.
      type: boolean
      default: false
    atlas:
      description: >-
        Your own labels in the template's space, by FreeSurfer's numbers. They replace the
        structures that they have, and those from 1000 on replace the cortical regions.
      type: [string, "null"]
      format: path
      default: null
    names:
      description: A TSV with the columns `index` and `name`, for the cortical regions of `atlas`.
      type: [string, "null"]
      format: path
      default: null

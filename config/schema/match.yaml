match:
  description: Range matching, which puts all contrasts on one scale.
  type: object
  properties:
    t1w_percentile:
      description: Percent of the brain's voxels left out at each end of the T1w range.
      type: number
      minimum: 0
      maximum: 25
      default: 2
    t2w_percentile:
      description: Percent of the brain's voxels left out at each end of the T2w range.
      type: number
      minimum: 0
      maximum: 25
      default: 0.25
    pdw_percentile:
      description: Percent of the brain's voxels left out at each end of the PDw range.
      type: number
      minimum: 0
      maximum: 25
      default: 2
    flair_percentile:
      description: Percent of the brain's voxels left out at each end of the FLAIR range.
      type: number
      minimum: 0
      maximum: 25
      default: 2
    weight_by_quality:
      description: Let a noisy, blurred or misaligned contrast count for less than the T1w.
      type: boolean
      default: true
ranges:
  renamed: match.*

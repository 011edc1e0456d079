knn:
  description: The nearest-neighbour classifier.
  type: object
  properties:
    k:
      description: Training samples that vote on each voxel; among mixtures, 40 times as many.
      type: integer
      minimum: 1
      maximum: 1000
      default: 45
    mixtures:
      description: Vote among mixtures of the samples, on one feature; if false, among the samples, as published. Unless set, it follows `refine.enabled`.
      type: boolean
      default: true
    sharpen:
      description: With `mixtures`, undo slight blur, such as that of an earlier interpolation.
      type: boolean
      default: true
    local_levels:
      description: With `mixtures`, let the intensity of pure GM vary from region to region.
      type: boolean
      default: true

sample:
  description: How training samples are drawn from the atlas and pruned.
  type: object
  properties:
    tau:
      description: Least atlas probability at which a voxel can be a sample of a class; raised for a scan in which few survive.
      type: number
      exclusiveMinimum: 0
      maximum: 1
      default: 0.7
    flattest:
      description: Share of the voxels, those least on an edge, from which samples are drawn.
      type: number
      minimum: 0.05
      maximum: 1
      default: 0.2
    pruning:
      description: Cut tree edges that are long for their neighbours (`A`), long (`B`), or `none`.
      enum: [A, B, none]
      default: B
    samples_per_class:
      description: Samples drawn of each class, or fewer where a class has few voxels.
      type: integer
      minimum: 10
      maximum: 1000000
      default: 20000
    chunk_size:
      description: Samples of each class that are pruned together.
      type: integer
      minimum: 5
      maximum: 1000
      default: 60
    min_survival:
      description: Least share of each tissue's samples to survive; below it, tau is raised.
      type: number
      minimum: 0
      maximum: 1
      default: 0.05
sampling:
  renamed: sample.*

refine:
  description: Weights on the votes, from what intensity cannot tell.
  type: object
  properties:
    enabled:
      description: Apply the settings below.
      type: boolean
      default: true
    atlas:
      description: Weigh the votes for GM and WM by the atlas.
      type: boolean
      default: true
    neighbours:
      description: Weigh the votes for GM and WM by those of the neighbouring voxels, and by depth.
      type: boolean
      default: true
    ventricle_lining:
      description: Call grey voxels between CSF and WM one of those two, along the ventricles and the brain stem.
      type: boolean
      default: true
    dura:
      description: Favour CSF far from any WM, and label as CSF the tissue on the mask's rim that has CSF inside it.
      type: boolean
      default: true
    sharpen:
      renamed: knn.sharpen
    local_levels:
      renamed: knn.local_levels

quality:
  description: Limits beyond which a scan is `flagged`. None of these changes a label.
  type: object
  properties:
    min_atlas_fit:
      description: Least correlation of the scan's detail with the registered template.
      type: number
      minimum: -1
      maximum: 1
      default: 0.25
    max_rotation_deg:
      description: Largest turn of the head against the axes that its header names.
      type: number
      minimum: 0
      maximum: 180
      default: 55
    max_cut_off_pct:
      description: Largest share of grey and white matter that may lie outside the image.
      type: number
      minimum: 0
      maximum: 100
      default: 1.5
    min_mask_overlap:
      description: Least Dice overlap of the brain mask with the registered template's.
      type: number
      minimum: 0
      maximum: 1
      default: 0.92
    min_mask_ml:
      description: Smallest plausible brain mask, with its CSF; lower it for young children.
      type: number
      minimum: 0
      default: 850
    max_mask_ml:
      description: Largest plausible brain mask, with its CSF.
      type: number
      exclusiveMinimum: 0
      default: 2300
    min_cnr:
      description: Least contrast to noise between grey and white matter.
      type: number
      minimum: 0
      default: 1.0
    max_clipped_pct:
      description: Largest share of the brain's voxels that may hold its highest value.
      type: number
      minimum: 0
      maximum: 100
      default: 2
    max_ghosting_pct:
      description: Most signal that motion may smear into the air, against white matter's.
      type: number
      minimum: 0
      default: 5.2
    max_ripples_pct:
      description: Strongest ripples that motion may leave in the brain, against white matter's signal.
      type: number
      minimum: 0
      default: 1.7
    max_stripes_pct:
      description: Strongest stripes, as from a spike, against white matter's signal.
      type: number
      minimum: 0
      default: 3
    max_zipper_pct:
      description: Most noise that one plane may have beyond the others, against white matter's signal.
      type: number
      minimum: 0
      default: 10
    max_enhancing_ml:
      description: Most vessels and membranes that may outshine white matter, deep in the brain.
      type: number
      minimum: 0
      default: 0.25
    max_voxel_mm:
      description: Longest side of the T1w's voxels.
      type: number
      exclusiveMinimum: 0
      default: 4.5
    max_flat_cut_cm2:
      description: Largest flat face through white matter on a scan that came stripped.
      type: number
      minimum: 0
      default: 15
    min_brain_ml: {renamed: min_mask_ml}
    max_brain_ml: {renamed: max_mask_ml}

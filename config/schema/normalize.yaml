normalize:
  description: Registration of the stripped T1w to the template, by robust least squares.
  type: object
  properties:
    parameters:
      description: 9 fits shift, rotation and scale; 12 adds shear.
      enum: [9, 12]
      default: 12
    warp:
      description: Bend the priors to the scan after the affine fit. The saved transform stays affine.
      type: boolean
      default: true

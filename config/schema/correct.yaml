correct:
  description: Removal of each contrast's noise and intensity non-uniformity.
  type: object
  properties:
    bias_enabled:
      description: Fit and remove a bias field.
      type: boolean
      default: true
    bias_scale_mm:
      description: Distance over which the field may change; smaller follows the scan more closely.
      type: number
      minimum: 25
      maximum: 500
      default: 55
    bias_slice_gains:
      description: Even out slices that are brighter or darker than their neighbours.
      type: boolean
      default: true
    denoise_enabled:
      description: Filter by non-local means, as strongly as the measured noise asks.
      type: boolean
      default: true
    denoise_strength:
      description: Multiplies the measured noise; more gives a smoother image.
      type: number
      exclusiveMinimum: 0
      maximum: 5
      default: 1.0
bias:
  renamed: correct.bias_*
denoise:
  renamed: correct.denoise_*

align:
  register: true
atlas:
  template: null
  gm: null
  wm: null
  csf: null
  mask: null
bias:
  enabled: true
  scale_mm: 55.0
  slice_gains: true
denoise:
  enabled: true
  strength: 1.0
emmrf:
  prior_fwhm_mm: 8.0
  prior_floor: 0.05
  pool_variances: true
  correct_bias: true
  bias_order: 4
  bias_per_slice: false
  slice_axis: auto
  mrf: true
  mrf_constraints: true
  mrf_iterations: 4
  max_iterations: 100
  tolerance: 1.0e-05
harmonize:
  enabled: false
  keep: []
  categorical: []
  exclude_sites: []
  min_subjects: 10
  max_confounding: 0.8
  empirical_bayes: true
knn:
  k: 31
lesions:
  enabled: true
  max_t1w_only_ml: 5.0
mixture:
  prior_fwhm_mm: 8.0
  prior_floor: 0.05
  non_brain_clusters: 3
  pool_variances: true
  correct_bias: true
  bias_cutoff_mm: 80.0
  bias_regularization: 1000000000.0
  clean_up: true
  max_iterations: 100
  tolerance: 1.0e-05
mmtpm:
  correct_intensity: true
  correct_drift: true
  diffusion_kappa: 5.0
  diffusion_iterations: 10
  neighbour_share: 0.5
  pool_variances: true
  clamped: true
  max_iterations: 20
  stop_overlap: 0.99
normalize:
  parameters: 12
  warp: true
pvgrad:
  slope: volume
  constrained: true
  broad_slopes: true
  max_iterations: 50
quality:
  min_atlas_fit: 0.25
  max_rotation_deg: 55.0
  max_cut_off_pct: 1.5
  min_mask_overlap: 0.92
  min_mask_ml: 850.0
  max_mask_ml: 2300.0
  min_cnr: 1.0
  max_clipped_pct: 2.0
  max_ghosting_pct: 5.2
  max_enhancing_ml: 0.25
  max_voxel_mm: 4.5
  max_flat_cut_cm2: 15.0
ranges:
  t1w_percentile: 2.0
  t2w_percentile: 0.25
  pdw_percentile: 2.0
  flair_percentile: 2.0
  weight_by_quality: true
reference:
  labels: tissueflow
  gm: []
  wm: []
  csf: []
  background: []
refine:
  enabled: true
  sharpen: true
  local_levels: true
  atlas: true
  neighbours: true
  ventricle_lining: true
  dura: true
regions:
  image: null
  names: null
preset: default
methods:
- knn
seed: 0
keep_intermediates: true
masks_from: null
select:
  subjects: []
  sites: []
cluster:
  account: null
  partition: null
  jobs: null
  job_minutes: 10.0
  memory_mb: null
  batch_size: 500
sampling:
  tau: 0.54
  flattest: 0.2
  pruning: B
  samples_per_class: 20000
  chunk_size: 60
  min_survival: 0.05
strip:
  tool: builtin
template_space:
  enabled: false
  voxel_mm: 1.5
  smoothing_fwhm_mm: 0.0

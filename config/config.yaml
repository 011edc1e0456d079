# Every setting at its default. Copy the lines that you change to a file of your own:
# whatever that file sets wins over its preset. Editing this file changes no default.
# Made from config/schema/ by `python -m tissueflow._study.config_docs`.

# A JSON file that says which images of a BIDS folder to take, as for fMRIPrep. `--bids-filter-file`
# overrides it. A path, or null.
bids_filter: null

# `false` deletes a scan's folder in `work/` as soon as it is done. A later change then redoes the
# scan from its first stage.
keep_intermediates: true

# The output folder of sMRIPrep or fMRIPrep, whose brain masks are then used in place of
# skull-stripping. A path, or null.
masks_from: null

# The classifiers to run. The first one writes `_dseg`. `--method` overrides it. A non-empty list
# without repeats, each one of knn, mixture, emmrf, pvgrad, mmtpm.
methods: [knn]

# A named set of settings, applied over the defaults and under your own. One of default, thesis,
# unpruned, published.
preset: default

# Seeds the drawing of training samples. A whole number, at least 0.
seed: 0

# Rigid alignment of T2w, PDw and FLAIR to the T1w, by mutual information.
align:
  # Estimate the head's movement between the scans; `false` trusts their headers.
  register: true

# Subcortical structures, cortical regions and cortical thickness.
anatomy:
  # Write their images and regions.tsv. Turning it on reruns no earlier stage.
  enabled: false
  # Your own labels in the template's space, by FreeSurfer's numbers. They replace the structures
  # that they have, and those from 1000 on replace the cortical regions. A path, or null.
  atlas: null
  # A TSV with the columns `index` and `name`, for the cortical regions of `atlas`. A path, or null.
  names: null

# The template and tissue maps. With every key `null`, the bundled ICBM152 2009a.
atlas:
  # A T1w template, with or without its skull. It needs `gm` and `wm` too. A path, or null.
  template: null
  # Grey matter probabilities in the template's space, on any grid. A path, or null.
  gm: null
  # White matter probabilities in the template's space, on any grid. A path, or null.
  wm: null
  # CSF probabilities; `null` takes what GM and WM leave inside the brain. A path, or null.
  csf: null
  # The template's brain mask; `null` derives it from the template and the maps. A path, or null.
  mask: null

# How jobs are submitted. None of these changes a result.
cluster:
  # SLURM account; `null` leaves it to the site. `--account` overrides it. Text, or null.
  account: null
  # SLURM partition; `null` leaves it to the site. `--partition` overrides it. Text, or null.
  partition: null
  # Most jobs queued at once; `null` takes the profile's. `--jobs` overrides it. A whole number, at
  # least 1, or null.
  jobs: null
  # About how long the scans packed into one job should take; 0 gives each its own. A number, at
  # least 0.
  job_minutes: 10
  # Memory of a job's first attempt; `null` estimates it from the scans' size. A whole number, at
  # least 1, or null.
  memory_mb: null
  # Scans handed to one Snakemake process, which bounds its time and memory. A whole number, at
  # least 1.
  batch_size: 500

# Removal of each contrast's noise and intensity non-uniformity.
correct:
  # Fit and remove a bias field.
  bias_enabled: true
  # Distance over which the field may change; smaller follows the scan more closely. A number, at
  # least 25, at most 500.
  bias_scale_mm: 55
  # Even out slices that are brighter or darker than their neighbours.
  bias_slice_gains: true
  # Filter by non-local means, as strongly as the measured noise asks.
  denoise_enabled: true
  # Multiplies the measured noise; more gives a smoother image. A number, above 0, at most 5.
  denoise_strength: 1.0

# Van Leemput's EM on log intensities, with a polynomial bias field and an MRF.
emmrf:
  # Blur of the atlas priors (FWHM), which stands in for an affine average's. A number, at least 0,
  # at most 30.
  prior_fwhm_mm: 8
  # No tissue's prior falls below this inside the mask. A number, at least 0, at most 0.3.
  prior_floor: 0.05
  # Assume the same spread of intensity in GM, WM and CSF; the paper does not.
  pool_variances: true
  # Fit a polynomial bias field to each contrast.
  correct_bias: true
  # Degree of the polynomial. A whole number, at least 0, at most 8.
  bias_order: 4
  # Give each slice its own 2D polynomial, for interleaved 2D acquisitions.
  bias_per_slice: false
  # The RAS axis across the slices; `auto` takes the longest voxel side, or z. One of auto, x, y, z.
  slice_axis: auto
  # Use the Markov random field.
  mrf: true
  # Keep the MRF neutral between bordering tissues. Without this it smooths.
  mrf_constraints: true
  # Most mean-field iterations, each over every voxel. A whole number, at least 1.
  mrf_iterations: 4
  # Most iterations before the MRF joins in. A whole number, at least 1.
  max_iterations: 100
  # The change in log-likelihood per voxel that ends the iterations. A number, at least 0.
  tolerance: 1e-05

# Site effects, and their removal by ComBat. These change the cohort's tables only.
harmonize:
  # Add a `_combat` column beside each volume and fraction of `cohort.tsv`.
  enabled: false
  # Covariates whose effects are kept, and for which site effects are adjusted. A list without
  # repeats, each text.
  keep: []
  # Those of `keep` whose numbers name groups. Text always does. A list without repeats, each text.
  categorical: []
  # Sites left out of ComBat and of the site effects. A list without repeats, each text.
  exclude_sites: []
  # ComBat is refused if a site has fewer usable subjects. A whole number, at least 3.
  min_subjects: 10
  # ComBat is refused if site explains a larger share of a kept covariate's variance. A number, at
  # least 0, at most 0.99.
  max_confounding: 0.8
  # Shrink each site's shift and scale towards their mean over the measures.
  empirical_bayes: true

# The nearest-neighbour classifier.
knn:
  # Training samples that vote on each voxel; among mixtures, 40 times as many. A whole number, at
  # least 1, at most 1000.
  k: 45
  # Vote among mixtures of the samples, on one feature; if false, among the samples, as published.
  # Unless set, it follows `refine.enabled`.
  mixtures: true
  # With `mixtures`, undo slight blur, such as that of an earlier interpolation.
  sharpen: true
  # With `mixtures`, let the intensity of pure GM vary from region to region.
  local_levels: true

# White-matter lesions, which count as WM. They are found on the FLAIR, or else on the T1w.
lesions:
  # Look for lesions. A sheet's `lesion_mask` is used either way.
  enabled: true
  # A scan is flagged if its T1w alone shows more lesions than this. A number, at least 0.
  max_t1w_only_ml: 5

# Change over time, from each person's scans registered together.
longitudinal:
  # Write change.tsv, and each person's template and maps. Turning it on reruns no scan.
  enabled: false
  # Take any change in the skull's size for the scanner's error. Turn it off for children.
  skull_scale: true
  # Aligned scans that correlate less are flagged as two heads, and are not compared. A number, at
  # least 0, at most 1.
  min_likeness: 0.7

# Range matching, which puts all contrasts on one scale.
match:
  # Percent of the brain's voxels left out at each end of the T1w range. A number, at least 0, at
  # most 25.
  t1w_percentile: 2
  # Percent of the brain's voxels left out at each end of the T2w range. A number, at least 0, at
  # most 25.
  t2w_percentile: 0.25
  # Percent of the brain's voxels left out at each end of the PDw range. A number, at least 0, at
  # most 25.
  pdw_percentile: 2
  # Percent of the brain's voxels left out at each end of the FLAIR range. A number, at least 0, at
  # most 25.
  flair_percentile: 2
  # Let a noisy, blurred or misaligned contrast count for less than the T1w.
  weight_by_quality: true

# Ashburner's Gaussian mixture with atlas priors and a cosine bias field.
mixture:
  # Smoothing of the atlas's tissue maps, as a full width at half maximum. A number, at least 0, at
  # most 30.
  prior_fwhm_mm: 8
  # Least prior of each tissue in the mask, so that intensity can overrule the atlas. A number, at
  # least 0, at most 0.3.
  prior_floor: 0.05
  # Gaussians that model skull, dura and scalp. A whole number, at least 1, at most 8.
  non_brain_clusters: 3
  # Give GM, WM and CSF one covariance. As published (`false`), WM comes out thin.
  pool_variances: true
  # Fit one bias field per contrast.
  correct_bias: true
  # Shortest wavelength among the field's cosines. A number, at least 40.
  bias_cutoff_mm: 80
  # Weight of the field's squared third derivatives, in mm^6. Higher is smoother. A number, at least
  # 0.
  bias_regularization: 1000000000.0
  # Remove GM and WM that do not hang together with the brain.
  clean_up: true
  # Most iterations of expectation maximization. A whole number, at least 1.
  max_iterations: 100
  # Stop when the log-likelihood per voxel changes by less than this. A number, at least 0.
  tolerance: 1e-05

# John et al.'s neighbourhood discriminant, on the T1w.
mmtpm:
  # Even out the intensity from slice to slice, along each axis.
  correct_intensity: true
  # With `correct_intensity`, also remove a smooth bias field; the paper does not.
  correct_drift: true
  # Steps well below this are smoothed away; white matter is near 160 on its scale. A number, above
  # 0.
  diffusion_kappa: 5
  # Passes of anisotropic diffusion; 0 turns it off. A whole number, at least 0.
  diffusion_iterations: 10
  # Weight of the 26 neighbours together in the discriminant; the voxel has the rest. A number, at
  # least 0, at most 1.
  neighbour_share: 0.5
  # Give all segments one variance. With their own, the widest takes the borders.
  pool_variances: true
  # Hold each segment's mean and prior near their start; the paper does not.
  clamped: true
  # Most rounds of iterated conditional modes. A whole number, at least 1.
  max_iterations: 20
  # Stop when this share of the voxels keep their segment from one round to the next. A number, at
  # least 0, at most 1.
  stop_overlap: 0.99

# Registration of the stripped T1w to the template, by robust least squares.
normalize:
  # 9 fits shift, rotation and scale; 12 adds shear. One of 9, 12.
  parameters: 12
  # Bend the priors to the scan after the affine fit. The saved transform stays affine.
  warp: true

# Williamson's tissue fractions from the T1w's grey level and slope.
pvgrad:
  # Take the slope in 3D, in the slice as published, or use grey level alone. One of volume,
  # in_plane, none.
  slope: volume
  # Bound the means, the noise and the CSF-WM pair in the fit; the paper does not.
  constrained: true
  # Let pure tissue beside an edge have a broader slope; the paper does not.
  broad_slopes: true
  # Most steps of the fit to the scan's histogram. A whole number, at least 1.
  max_iterations: 50

# Limits beyond which a scan is `flagged`. None of these changes a label.
quality:
  # Least correlation of the scan's detail with the registered template. A number, at least -1, at
  # most 1.
  min_atlas_fit: 0.25
  # Largest turn of the head against the axes that its header names. A number, at least 0, at most
  # 180.
  max_rotation_deg: 55
  # Largest share of grey and white matter that may lie outside the image. A number, at least 0, at
  # most 100.
  max_cut_off_pct: 1.5
  # Least Dice overlap of the brain mask with the registered template's. A number, at least 0, at
  # most 1.
  min_mask_overlap: 0.92
  # Smallest plausible brain mask, with its CSF; lower it for young children. A number, at least 0.
  min_mask_ml: 850
  # Largest plausible brain mask, with its CSF. A number, above 0.
  max_mask_ml: 2300
  # Least contrast to noise between grey and white matter. A number, at least 0.
  min_cnr: 1.0
  # Largest share of the brain's voxels that may hold its highest value. A number, at least 0, at
  # most 100.
  max_clipped_pct: 2
  # Most signal that motion may smear into the air, against white matter's. A number, at least 0.
  max_ghosting_pct: 5.2
  # Strongest ripples that motion may leave in the brain, against white matter's signal. A number,
  # at least 0.
  max_ripples_pct: 1.7
  # Strongest stripes, as from a spike, against white matter's signal. A number, at least 0.
  max_stripes_pct: 3
  # Most noise that one plane may have beyond the others, against white matter's signal. A number,
  # at least 0.
  max_zipper_pct: 10
  # Most vessels and membranes that may outshine white matter, deep in the brain. A number, at least
  # 0.
  max_enhancing_ml: 0.25
  # Longest side of the T1w's voxels. A number, above 0.
  max_voxel_mm: 4.5
  # Largest flat face through white matter on a scan that came stripped. A number, at least 0.
  max_flat_cut_cm2: 15

# What the values of a `reference` image mean. Only scoring reads it.
reference:
  # The label scheme: `tissueflow` (1 GM, 2 WM, 3 CSF), `fsl` or `ibsr` (1 CSF, 2 GM, 3 WM),
  # `freesurfer` (aseg, aparc+aseg or wmparc), or `custom` for the lists below alone. One of
  # tissueflow, fsl, ibsr, freesurfer, custom.
  labels: tissueflow
  # Values that mean grey matter, whatever the scheme says of them. A list, each a whole number, at
  # least 0.
  gm: []
  # Values that mean white matter, whatever the scheme says of them. A list, each a whole number, at
  # least 0.
  wm: []
  # Values that mean CSF, whatever the scheme says of them. A list, each a whole number, at least 0.
  csf: []
  # Values to leave out of the score, as 0 is. A list, each a whole number, at least 0.
  background: []

# Weights on the votes, from what intensity cannot tell.
refine:
  # Apply the settings below.
  enabled: true
  # Weigh the votes for GM and WM by the atlas.
  atlas: true
  # Weigh the votes for GM and WM by those of the neighbouring voxels, and by depth.
  neighbours: true
  # Call grey voxels between CSF and WM one of those two, along the ventricles and the brain stem.
  ventricle_lining: true
  # Favour CSF far from any WM, and label as CSF the tissue on the mask's rim that has CSF inside
  # it.
  dura: true

# Tissue volumes by region, carried to each scan through its affine.
regions:
  # A label image in the template's space, on any grid; 0 is no region. A path, or null.
  image: null
  # A TSV with the columns `index` and `name`; without it regions go by number. A path, or null.
  names: null

# How training samples are drawn from the atlas and pruned.
sample:
  # Least atlas probability at which a voxel can be a sample of a class; raised for a scan in which
  # few survive. A number, above 0, at most 1.
  tau: 0.7
  # Share of the voxels, those least on an edge, from which samples are drawn. A number, at least
  # 0.05, at most 1.
  flattest: 0.2
  # Cut tree edges that are long for their neighbours (`A`), long (`B`), or `none`. One of A, B,
  # none.
  pruning: B
  # Samples drawn of each class, or fewer where a class has few voxels. A whole number, at least 10,
  # at most 1000000.
  samples_per_class: 20000
  # Samples of each class that are pruned together. A whole number, at least 5, at most 1000.
  chunk_size: 60
  # Least share of each tissue's samples to survive; below it, tau is raised. A number, at least 0,
  # at most 1.
  min_survival: 0.05

# Process only part of the study. Finished scans outside it stay in the tables.
select:
  # Subjects to process; empty means all. `--subject` overrides it. A list, each text.
  subjects: []
  # Sessions to process; empty means all. `--session` overrides it. A list, each text.
  sessions: []
  # Sites to process; empty means all. `--site` overrides it. A list, each text.
  sites: []

# Skull-stripping of scans that have no `mask`.
strip:
  # `builtin` needs nothing else; `deepbet` needs `pip install deepbet`. One of builtin, deepbet.
  tool: builtin

# A non-linear warp to the template, for voxel-based morphometry and regional volumes.
template_space:
  # Write the transforms and warped maps. Turning it on reruns no earlier stage.
  enabled: false
  # The voxel size of the warped maps. A number, at least 0.8, at most 8.
  voxel_mm: 1.5
  # Gaussian smoothing of the modulated maps; 0 leaves it to your analysis. A number, at least 0, at
  # most 20.
  smoothing_fwhm_mm: 0

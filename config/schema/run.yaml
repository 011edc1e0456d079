preset:
  description: A named set of settings, applied over the defaults and under your own.
  enum: [default, thesis, unpruned, published]
  default: default
methods:
  description: The classifiers to run. The first one writes `_dseg`. `--method` overrides it.
  type: array
  items: {enum: [knn, mixture, emmrf, pvgrad, mmtpm]}
  minItems: 1
  uniqueItems: true
  default: [knn]
seed:
  description: Seeds the drawing of training samples.
  type: integer
  minimum: 0
  default: 0
keep_intermediates:
  description: >-
    `false` deletes a scan's folder in `work/` as soon as it is done. A later change then redoes
    the scan from its first stage.
  type: boolean
  default: true
masks_from:
  description: >-
    The output folder of sMRIPrep or fMRIPrep, whose brain masks are then used in place of
    skull-stripping.
  type: [string, "null"]
  format: folder
  default: null
bids_filter:
  description: >-
    A JSON file that says which images of a BIDS folder to take, as for fMRIPrep.
    `--bids-filter-file` overrides it.
  type: [string, "null"]
  format: path
  default: null
select:
  description: Process only part of the study. Finished scans outside it stay in the tables.
  type: object
  properties:
    subjects:
      description: Subjects to process; empty means all. `--subject` overrides it.
      type: array
      items: {type: string}
      default: []
    sessions:
      description: Sessions to process; empty means all. `--session` overrides it.
      type: array
      items: {type: string}
      default: []
    sites:
      description: Sites to process; empty means all. `--site` overrides it.
      type: array
      items: {type: string}
      default: []
cluster:
  description: How jobs are submitted. None of these changes a result.
  type: object
  properties:
    account:
      description: SLURM account; `null` leaves it to the site. `--account` overrides it.
      type: [string, "null"]
      default: null
    partition:
      description: SLURM partition; `null` leaves it to the site. `--partition` overrides it.
      type: [string, "null"]
      default: null
    jobs:
      description: Most jobs queued at once; `null` takes the profile's. `--jobs` overrides it.
      type: [integer, "null"]
      minimum: 1
      default: null
    job_minutes:
      description: About how long the scans packed into one job should take; 0 gives each its own.
      type: number
      minimum: 0
      default: 10
    memory_mb:
      description: Memory of a job's first attempt; `null` estimates it from the scans' size.
      type: [integer, "null"]
      minimum: 1
      default: null
    batch_size:
      description: Scans handed to one Snakemake process, which bounds its time and memory.
      type: integer
      minimum: 1
      default: 500

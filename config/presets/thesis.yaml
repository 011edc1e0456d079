# MST pruning and kNN as Cocosco (2002) published them, on bias-corrected scans.
normalize: {warp: false}
lesions: {enabled: false}
correct: {denoise_enabled: false}
match: {weight_by_quality: false}
sample: {tau: 0.7, flattest: 1, pruning: B, samples_per_class: 7500, chunk_size: 150}
knn: {k: 45, mixtures: false}
refine: {enabled: false}

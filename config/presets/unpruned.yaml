# The baseline of Cocosco (2002): kNN on the raw samples where the atlas is all but certain.
normalize: {warp: false}
lesions: {enabled: false}
correct: {denoise_enabled: false}
match: {weight_by_quality: false}
sample: {tau: 0.99, flattest: 1, pruning: none, samples_per_class: 2000}
knn: {k: 45, mixtures: false}
refine: {enabled: false}

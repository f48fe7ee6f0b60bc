"""Parts that shrink or strengthen the root problem by what its facts show. `labels` has another."""

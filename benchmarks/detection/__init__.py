"""Detection quality on generated signals and public recordings, beside other detectors."""

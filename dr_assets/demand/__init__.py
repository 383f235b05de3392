"""Daily demand: segment the households, forecast each segment, add up; and the block-tariff review."""

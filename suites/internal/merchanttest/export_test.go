package merchanttest

// ExperimentTime lets a test do without a merchant that takes minutes.
var ExperimentTime = &experimentTime

// Package e2e tests the built binary as a user runs it, and holds the benchmarks. It has no code of its own.
package e2e

//go:build cgo

package sys

// XMLValidator names what package schemas validates XML with in this build.
const XMLValidator = "libxml2"

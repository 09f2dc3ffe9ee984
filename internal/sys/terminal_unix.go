//go:build unix

package sys

import "os"

func obeysEscapes(*os.File) bool { return true }

package sys

import (
	"os"

	"golang.org/x/sys/windows"
)

// obeysEscapes asks a console to obey the codes for colours and for the cursor. One that cannot gets plain lines.
func obeysEscapes(file *os.File) bool {
	const wanted = windows.ENABLE_PROCESSED_OUTPUT | windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING
	console := windows.Handle(file.Fd())
	var mode uint32
	return windows.GetConsoleMode(console, &mode) == nil && (mode&wanted == wanted || windows.SetConsoleMode(console, mode|wanted) == nil)
}

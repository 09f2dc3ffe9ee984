package c2b

// Status is where a payment stands at the Broker.
type Status string

// A payment starts Authorized, and settles as one of the others for good.
const (
	Authorized Status = "Authorized"
	Completed  Status = "Completed"
	Cancelled  Status = "Cancelled"
)

// Settle gives the status that a validation leads to. An empty code stands for a merchant that was unreachable,
// late or unreadable, whose registered default then decides.
func Settle(code ResultCode, byDefault Status) Status {
	switch code {
	case "":
		return byDefault
	case Accepted:
		return Completed
	}
	return Cancelled
}

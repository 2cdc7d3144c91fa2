package tenant

// HaltRestored is why every chain halts after a restore.
const HaltRestored = "the database was restored from a backup"

// Chain says whether a tenant's chain of seals has halted.
type Chain struct {
	// Restored is set from a restore until someone resumes sealing.
	Restored bool `json:"restored,omitempty"`
	// Halted is the reason that the collector last found.
	Halted string `json:"halted,omitempty"`
	// Postponed is set by a shortening that came while the chain was halted.
	Postponed *Postponement `json:"postponed,omitempty"`
}

// Halt returns why nothing is being sealed for the tenant, or "".
func (r Record) Halt() string {
	if r.Chain.Restored {
		return HaltRestored
	}
	return r.Chain.Halted
}

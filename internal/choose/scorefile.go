package choose

import (
	"context"
	"errors"
)

// ReadScores reads a --scores file.
func ReadScores(context.Context, string) (*Scores, error) { return nil, errors.ErrUnsupported }

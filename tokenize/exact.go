package tokenize

import "slices"

// replyByReply makes examples in which each reply follows exactly the tokens of its own prompt.
func (e *Encoder) replyByReply(c *chat) error {
	e.finder.begin(c)
	d := &e.draft
	for i, m := range c.messages {
		if !m.Trained {
			continue
		}
		prompt, reply, err := e.finder.find(i)
		if err != nil {
			if err := e.drop(i, err); err != nil {
				return err
			}
			continue
		}
		start := e.encodeCall(prompt, reply)
		if start == len(e.call) {
			e.refuse(i, errNotFound)
			continue
		}
		shared := 0
		if !e.tokenizer.options.PerCall {
			shared = commonPrefix(d.ids, e.call[:start])
		}
		if shared < len(d.ids) {
			written, err := e.flush()
			if err != nil {
				return err
			}
			d.repeated = min(shared, written)
		}
		d.ids, e.call = e.call, d.ids
		d.replies = append(d.replies, span{i, start, len(d.ids)})
	}
	_, err := e.flush()
	return err
}

// encodeCall sets e.call to the tokens of the prompt alone and then those of the reply, and returns where they meet.
func (e *Encoder) encodeCall(prompt, reply string) int {
	ids, last := e.segments.encodePrompt(prompt)
	e.call = append(e.call[:0], ids...)
	// Where it leaves the prompt's tokens alone, the reply is encoded with them, as a later prompt will have it. Where
	// it does not (both have a newline at the seam), the model could only have gone on from the prompt's.
	e.seam = e.segments.append(e.seam[:0], prompt[last.byte:]+reply, false)
	if tail := ids[last.token:]; len(e.seam) >= len(tail) && slices.Equal(e.seam[:len(tail)], tail) {
		e.call = append(e.call, e.seam[len(tail):]...)
	} else {
		e.call = e.segments.append(e.call, reply, true)
	}
	return len(ids)
}

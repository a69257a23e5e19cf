#include "textflag.h"

// Unlike a read, a prefetch lets later instructions finish before it does. Go has no other way to ask for one.
TEXT ·fetch(SB), NOSPLIT, $0-40
	MOVQ table+0(FP), AX
	MOVQ size+8(FP), BX
	MOVQ indexes_base+16(FP), SI
	MOVQ indexes_len+24(FP), CX
	XORL DI, DI
	JMP  test

next:
	MOVL       (SI)(DI*4), DX
	IMULQ      BX, DX
	PREFETCHT0 (AX)(DX*1)
	INCQ       DI

test:
	CMPQ DI, CX
	JLT  next
	RET

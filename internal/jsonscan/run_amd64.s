//go:build !purego

#include "textflag.h"

// The twins of the functions in run.go, for AVX-512. A vector past the end of the text is filled with zeros, which end
// a run like any control character, so there is no loop for the tail. Only Z16 and up are used: they need no VZEROUPPER.
//
//	SI, R8   where the text is read, and its end
//	DI       where the result is written
//	Z16      the vector of text
//	Z20-Z22  backslashes, quotes, spaces
//	Z23-Z24  the first 128 entries of the table of escapes

#define SET_UP(table) \
	MOVL         $'\\', AX          \
	VPBROADCASTB AX, Z20            \
	MOVL         $'"', AX           \
	VPBROADCASTB AX, Z21            \
	MOVL         $' ', AX           \
	VPBROADCASTB AX, Z22            \
	VMOVDQU8     table+0(SB), Z23   \
	VMOVDQU8     table+64(SB), Z24

// LOOK_UP sets Z17 to the table's entries for Z16, which are 0 outside ASCII.
#define LOOK_UP \
	VPMOVB2M    Z16, K2 \
	KNOTQ       K2, K2  \
	VMOVDQA64   Z16, Z17 \
	VPERMI2B.Z  Z24, Z23, K2, Z17

// LOAD reads up to size bytes of what is left into Z16.
#define LOAD(size) \
	MOVQ       R8, CX     \
	SUBQ       SI, CX     \
	MOVL       $size, AX  \
	CMPQ       CX, AX     \
	CMOVQGT    AX, CX     \
	MOVQ       $-1, AX    \
	BZHIQ      CX, AX, AX \
	KMOVQ      AX, K1     \
	VMOVDQU8.Z (SI), K1, Z16

// FIND_ESCAPES sets BX to the backslashes that begin an escape, DX to the bytes after them, and AX to the bytes at
// which the run ends. In a row of backslashes every other one begins an escape, so it matters whether the row starts
// at an odd or an even place: subtracting the row from alternating bits (R9) borrows through it and shows that.
// An escape in the last byte is left for the next vector, so CX, the length to take, may be 63 though the run goes on.
#define FIND_ESCAPES \
	VPCMPEQB  Z20, Z16, K1    \
	KMOVQ     K1, BX          \
	LEAQ      (BX)(BX*1), DX  \
	ORQ       R9, DX          \
	SUBQ      BX, DX          \
	XORQ      R9, DX          \
	ANDQ      DX, BX          \
	LEAQ      (BX)(BX*1), DX  \
	VPCMPEQB  Z21, Z16, K1    \
	VPCMPUB   $1, Z22, Z16, K3 \
	KORQ      K1, K3, K1      \
	KMOVQ     K1, AX          \
	ANDNQ     AX, DX, AX      \ // a quote or a control character that is not escaped
	LOOK_UP                   \
	VPTESTNMB Z17, Z17, K1    \
	KMOVQ     K1, CX          \
	ANDQ      DX, CX          \
	SHRQ      $1, CX          \
	ORQ       CX, AX          \ // or the backslash of an escape that is not in the table
	MOVQ      BX, CX          \
	ANDQ      R10, CX         \
	ORQ       AX, CX          \
	TZCNTQ    CX, CX

#define SET_UP_STRING \
	SET_UP(·unescaped)           \
	MOVQ $0xaaaaaaaaaaaaaaaa, R9 \
	MOVQ $0x8000000000000000, R10

// func skipVectors(src []byte) (read int)
TEXT ·skipVectors(SB), NOSPLIT, $0-32
	MOVQ src_base+0(FP), SI
	MOVQ src_len+8(FP), R8
	ADDQ SI, R8
	SET_UP_STRING

next:
	LOAD(64)
	FIND_ESCAPES
	ADDQ  CX, SI
	TESTQ AX, AX
	JZ    next

	SUBQ src_base+0(FP), SI
	MOVQ SI, read+24(FP)
	RET

// func unescapeVectors(dst, src []byte) (written, read int)
TEXT ·unescapeVectors(SB), NOSPLIT, $0-64
	MOVQ dst_base+0(FP), DI
	MOVQ src_base+24(FP), SI
	MOVQ src_len+32(FP), R8
	ADDQ SI, R8
	SET_UP_STRING

next:
	LOAD(64)
	FIND_ESCAPES

	// Put what each escape means in place of its letter, and squeeze out its backslash.
	KMOVQ         DX, K1
	VMOVDQU8      Z17, K1, Z16
	NOTQ          BX
	BZHIQ         CX, BX, BX
	KMOVQ         BX, K1
	VPCOMPRESSB   Z16, K1, Z16
	VMOVDQU8      Z16, (DI)
	POPCNTQ       BX, BX
	ADDQ          BX, DI
	ADDQ          CX, SI
	TESTQ         AX, AX
	JZ            next

	SUBQ dst_base+0(FP), DI
	SUBQ src_base+24(FP), SI
	MOVQ DI, written+48(FP)
	MOVQ SI, read+56(FP)
	RET

// func escapeVectors(dst, src []byte) (written, read int)
TEXT ·escapeVectors(SB), NOSPLIT, $0-64
	MOVQ dst_base+0(FP), DI
	MOVQ src_base+24(FP), SI
	MOVQ src_len+32(FP), R8
	ADDQ SI, R8
	SET_UP(·escaped)
	MOVQ   $0x5555555555555555, R9
	MOVQ   $0xaaaaaaaaaaaaaaaa, R10
	VPSRLW $8, Z20, Z20

next:
	LOAD(32)
	LOOK_UP
	VPTESTMB Y17, Y17, K1
	VMOVDQU8 Y17, K1, Y16
	VPCMPUB  $1, Y22, Y16, K2 // the control characters that are left need \u
	KMOVD    K1, BX
	KMOVD    K2, AX

	// Put a backslash before every byte, and squeeze out those that are not wanted.
	VPMOVZXBW   Y16, Z16
	VPSLLW      $8, Z16, Z16
	VPORQ       Z20, Z16, Z16
	PDEPQ       R9, BX, BX
	ORQ         R10, BX
	KMOVQ       BX, K1
	VPCOMPRESSB Z16, K1, Z16
	VMOVDQU8    Z16, (DI)
	TESTL       AX, AX
	JNZ         last
	POPCNTQ     BX, BX
	ADDQ        BX, DI
	ADDQ        $32, SI
	JMP         next

last:
	TZCNTL  AX, CX
	ADDQ    CX, SI
	ADDQ    CX, CX
	BZHIQ   CX, BX, BX
	POPCNTQ BX, BX
	ADDQ    BX, DI
	SUBQ    dst_base+0(FP), DI
	SUBQ    src_base+24(FP), SI
	MOVQ    DI, written+48(FP)
	MOVQ    SI, read+56(FP)
	RET

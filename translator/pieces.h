/* Virtual FIFOs: lists of pieces, never bytes. */
#ifndef SXC_TRANSLATOR_PIECES_H
#define SXC_TRANSLATOR_PIECES_H

#include "base/error.h"
#include "base/vector.h"

typedef struct SxcPiece {
    uint64_t offset;
    uint64_t length;
    uint32_t readOrder;
    uint32_t watch; /* the markers that wait for it; 0 for none */
    uint32_t next;
    uint16_t device;
} SxcPiece;

/* Pieces are linked by their index in the pool, and 0 is none. All zeros is an empty list. */
typedef struct SxcPieceList {
    uint32_t first;
    uint32_t last;
    uint64_t bytes;
} SxcPieceList;

typedef struct SxcPiecePool {
    SXC_VECTOR(SxcPiece) pieces;
    uint32_t firstFree;
    uint16_t zeros;      /* the device whose pieces always join */
    uint64_t visitsLeft; /* bounds the time that a command can cost */
    SxcError *error;
} SxcPiecePool;

/* Whether b continues a, leaving markers aside. */
bool sxcPiecesJoin(const SxcPiecePool *pool, const SxcPiece *a, const SxcPiece *b);

/* Counts a visit to a piece. Like all that return false here, it sets the pool's error. */
bool sxcVisitPiece(SxcPiecePool *pool);

/* Adds the piece to the list, as part of the last one if they join. */
bool sxcAppendPiece(SxcPiecePool *pool, SxcPieceList *list, SxcPiece piece);

/* Moves the first bytes, which the list must hold, to a new list. */
bool sxcTakePieces(SxcPiecePool *pool, SxcPieceList *list, uint64_t bytes, SxcPieceList *taken);

/* Copies the first bytes, which the list must hold, to a new list. */
bool sxcCopyPieces(SxcPiecePool *pool, const SxcPieceList *list, uint64_t bytes,
                   SxcPieceList *copy);

/* Moves all of more to the end of the list. */
void sxcSplicePieces(SxcPiecePool *pool, SxcPieceList *list, SxcPieceList more);

/* Gives the list's pieces back to the pool. */
void sxcReleasePieces(SxcPiecePool *pool, SxcPieceList list);

#endif

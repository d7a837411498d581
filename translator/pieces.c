#include "translator/pieces.h"

#include "aco/limits.h"
#include "translator/transfers.h"

bool sxcPiecesJoin(const SxcPiecePool *pool, const SxcPiece *a, const SxcPiece *b)
{
    if (a->device != b->device)
        return false;
    return a->device == pool->zeros ||
           (a->readOrder == b->readOrder && a->offset + a->length == b->offset);
}

bool sxcVisitPiece(SxcPiecePool *pool)
{
    if (pool->visitsLeft == 0)
        return sxcTooIntricate(pool->error);
    pool->visitsLeft--;
    return true;
}

/* Puts the piece into the pool. Returns its index, or 0 with the pool's error set. */
static uint32_t store(SxcPiecePool *pool, SxcPiece piece)
{
    uint32_t index = pool->firstFree;
    if (index) {
        pool->firstFree = pool->pieces.items[index].next;
    } else {
        index = (uint32_t)sxcMax(pool->pieces.count, 1);
        if (index > SXC_MAX_PIECES)
            return sxcTooIntricate(pool->error);
        if (!SXC_RESERVE(&pool->pieces, index + 1))
            return SXC_NO_MEMORY(pool->error);
        pool->pieces.count = index + 1;
    }
    pool->pieces.items[index] = piece;
    return index;
}

void sxcReleasePieces(SxcPiecePool *pool, SxcPieceList list)
{
    if (!list.first)
        return;
    pool->pieces.items[list.last].next = pool->firstFree;
    pool->firstFree = list.first;
}

void sxcSplicePieces(SxcPiecePool *pool, SxcPieceList *list, SxcPieceList more)
{
    if (!more.first)
        return;
    if (!list->first) {
        *list = more;
        return;
    }
    SxcPiece *last = &pool->pieces.items[list->last];
    const SxcPiece *first = &pool->pieces.items[more.first];
    list->bytes += more.bytes;
    last->next = more.first;
    if (last->watch == first->watch && sxcPiecesJoin(pool, last, first)) {
        last->length += first->length;
        last->next = first->next;
        sxcReleasePieces(pool, (SxcPieceList){more.first, more.first, 0});
    }
    if (last->next)
        list->last = more.last;
}

bool sxcAppendPiece(SxcPiecePool *pool, SxcPieceList *list, SxcPiece piece)
{
    piece.next = 0;
    uint32_t index = store(pool, piece);
    sxcSplicePieces(pool, list, (SxcPieceList){index, index, piece.length});
    return index;
}

bool sxcTakePieces(SxcPiecePool *pool, SxcPieceList *list, uint64_t bytes, SxcPieceList *taken)
{
    *taken = (SxcPieceList){0};
    if (bytes == 0)
        return true;
    if (bytes == list->bytes) {
        *taken = *list;
        *list = (SxcPieceList){0};
        return true;
    }
    uint32_t last = list->first;
    uint64_t left = bytes;
    for (; pool->pieces.items[last].length < left; last = pool->pieces.items[last].next) {
        if (!sxcVisitPiece(pool))
            return false;
        left -= pool->pieces.items[last].length;
    }
    SxcPiece rest = pool->pieces.items[last];
    uint32_t firstKept = rest.next;
    if (rest.length > left) {
        rest.offset += left;
        rest.length -= left;
        firstKept = store(pool, rest);
        if (!firstKept)
            return false;
        if (list->last == last)
            list->last = firstKept;
    }
    pool->pieces.items[last].length = left;
    pool->pieces.items[last].next = 0;
    *taken = (SxcPieceList){list->first, last, bytes};
    list->first = firstKept;
    list->bytes -= bytes;
    return true;
}

bool sxcCopyPieces(SxcPiecePool *pool, const SxcPieceList *list, uint64_t bytes, SxcPieceList *copy)
{
    *copy = (SxcPieceList){0};
    for (uint32_t index = list->first; copy->bytes < bytes;) {
        SxcPiece piece = pool->pieces.items[index];
        index = piece.next;
        piece.length = sxcMin(piece.length, bytes - copy->bytes);
        if (!sxcVisitPiece(pool) || !sxcAppendPiece(pool, copy, piece))
            return false;
    }
    return true;
}

/* Short ways to write orders. */
#ifndef SXC_TESTS_ORDERS_H
#define SXC_TESTS_ORDERS_H

#include <sxc/sxc.h>

#define ORDER(kind, ...) ((SxcOrder){.type = sxcOp##kind, __VA_ARGS__})
#define ALL .flags = sxcOrderAll

#define READ(disk, first, blocks, to)                                                              \
    ORDER(DiskToFifo, .device = (disk), .lba = (first), .count = (blocks), .fifo = (to))
#define WRITE(from, disk, first)                                                                   \
    ORDER(FifoToDisk, .fifo = (from), .device = (disk), .lba = (first), ALL)
#define READ_BYTES(disk, first, length, to)                                                        \
    ORDER(DiskBytesToFifo, .device = (disk), .offset = (first), .bytes = (length), .fifo = (to))
#define WRITE_BYTES(from, disk, first)                                                             \
    ORDER(FifoToDiskBytes, .fifo = (from), .device = (disk), .offset = (first), ALL)
#define READ_TAPE(tape, records, size, to)                                                         \
    ORDER(TapeToFifo, .device = (tape), .count = (records), .recordSize = (size), .fifo = (to))
#define WRITE_TAPE(from, tape, size)                                                               \
    ORDER(FifoToTape, .fifo = (from), .device = (tape), .recordSize = (size), ALL)
#define TEXT(text, to) ORDER(LiteralToFifo, .data = (text), .bytes = sizeof(text) - 1, .fifo = (to))
#define ZEROS(length, to)                                                                          \
    ORDER(LiteralToFifo, .flags = sxcOrderZeros, .bytes = (length), .fifo = (to))
#define MOVE(from, to, length)                                                                     \
    ORDER(FifoToFifoMove, .fifo = (from), .toFifo = (to), .bytes = (length))
#define COPY_ALL(from, to) ORDER(FifoToFifoCopy, .fifo = (from), .toFifo = (to), ALL)
#define MOVE_ALL(from, to) ORDER(FifoToFifoMove, .fifo = (from), .toFifo = (to), ALL)
#define TRANSFORM(kind, from, to)                                                                  \
    ORDER(FifoTransform, .transform = sxc##kind, .fifo = (from), .toFifo = (to), ALL,              \
          .key = sxc##kind == sxcEncrypt || sxc##kind == sxcDecrypt ? "test" : NULL)
#define DISCARD(from, length) ORDER(FifoToDiscard, .fifo = (from), .bytes = (length))
#define MARKER(in, text) ORDER(Marker, .fifo = (in), .name = (text))
#define REWIND(tape) ORDER(Rewind, .device = (tape))

/* Expands to an array and its count. */
#define ORDERS(...)                                                                                \
    (const SxcOrder[]){__VA_ARGS__}, sizeof((const SxcOrder[]){__VA_ARGS__}) / sizeof(SxcOrder)

#endif

/* Abstract copy orders. Devices end up as if the orders had run in list order with real FIFOs. */
#ifndef SXC_ORDER_H
#define SXC_ORDER_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Beside each type, the fields of SxcOrder that it reads. It ignores the others. */
typedef enum SxcOrderType {
    sxcOpDiskToFifo = 1,    /* device lba count fifo */
    sxcOpDiskPartToFifo,    /* device lba offset bytes fifo; inside one block */
    sxcOpTapeToFifo,        /* device count recordSize fifo */
    sxcOpTapePartToFifo,    /* device recordSize offset bytes fifo; inside the next record */
    sxcOpLiteralToFifo,     /* fifo bytes, and one of: data, source, path, sxcOrderZeros */
    sxcOpFifoToFifoMove,    /* fifo toFifo bytes */
    sxcOpFifoToFifoCopy,    /* fifo toFifo bytes */
    sxcOpFifoToDiscard,     /* fifo bytes */
    sxcOpFifoToDisk,        /* fifo device lba count */
    sxcOpFifoToDiskPart,    /* fifo device lba offset bytes; inside one block */
    sxcOpFifoToTape,        /* fifo device count recordSize */
    sxcOpFifoToApplication, /* fifo bytes, and one of: sink, path */
    sxcOpMarker,            /* fifo name */
    sxcOpWriteFilemarks,    /* device count */
    sxcOpSpace,             /* device distance; over records, or sxcOrderFilemarks */
    sxcOpLocate,            /* device position */
    sxcOpRewind,            /* device */
    sxcOpFlush,             /* device */
    sxcOpConcrete,          /* device toDevice data bytes; data is a segment descriptor */
    sxcOpDiskBytesToFifo,   /* device offset bytes fifo; any range, from the disk's start */
    sxcOpFifoToDiskBytes,   /* fifo device offset bytes; any range, from the disk's start */
    sxcOpFifoTransform      /* fifo toFifo bytes transform; key to encrypt or decrypt */
} SxcOrderType;

/* Each turns all the bytes of its order into one stream, or back. See docs/transforms.md. */
typedef enum SxcTransform {
    sxcCompress = 1,
    sxcDecompress,
    sxcEncrypt,
    sxcDecrypt,
    sxcAddChecksum,
    sxcVerifyChecksum
} SxcTransform;

/* A flag on an order that has no use for it is refused. */
enum {
    /* In place of bytes or count: all that the FIFO holds. For sxcOpDiskBytesToFifo: all that
     * follows offset. For sxcOpTapeToFifo: records of up to recordSize, to the next filemark. */
    sxcOrderAll = 1U << 0,
    sxcOrderPad = 1U << 1,      /* zeros fill the last block or record */
    sxcOrderZeros = 1U << 2,    /* the literal is all zeros */
    sxcOrderFilemarks = 1U << 3 /* space over filemarks */
};

/*
 * A source fills its buffer and a sink consumes its own, whole. Each returns 0, or anything else
 * to fail the command. In a command that succeeds each is called exactly once, and in any other
 * at most once. Calls come in list order, on the thread that called sxcPerformCopy.
 */
typedef int (*SxcSourceFunction)(void *context, void *buffer, size_t length);
typedef int (*SxcSinkFunction)(void *context, const void *buffer, size_t length);

/* Its size never changes. What it points to must last until the command returns. */
typedef struct SxcOrder {
    SxcOrderType type;
    uint32_t flags;
    uint32_t device; /* an index into the command's devices */
    union {
        uint32_t recordSize;
        uint32_t toDevice;
        SxcTransform transform;
    };
    const char *fifo; /* any name; a FIFO exists from its first use */
    const char *toFifo;
    union {
        uint64_t lba;
        uint64_t position; /* records and filemarks from the tape's beginning */
    };
    union {
        uint64_t count; /* blocks, records or filemarks */
        int64_t distance;
    };
    uint64_t offset;
    uint64_t bytes;
    const void *data;
    union {
        /* A literal is the file's first bytes. An application order writes the file afresh, and
         * later ones for the same file append. */
        const char *path;
        const char *name;
        const char *key; /* its name */
    };
    union {
        SxcSourceFunction source;
        SxcSinkFunction sink;
    };
    void *context;        /* passed to source or sink */
    uint64_t reserved[2]; /* must be zero */
} SxcOrder;

/* The order's element name in a job file, or NULL for an unknown type. */
const char *sxcOrderName(SxcOrderType type);

#ifdef __cplusplus
}
#endif

#endif

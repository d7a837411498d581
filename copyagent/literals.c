#include "copyagent/literals.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"

static bool findLastUses(SxcLiterals *literals)
{
    const SxcPlan *plan = literals->plan;
    bool *seen = sxcAllocate(plan->orderCount, sizeof *seen);
    literals->buffers = sxcAllocate(plan->orderCount, sizeof *literals->buffers);
    bool good = seen && literals->buffers;
    for (size_t i = plan->transfers.count; good && i-- > 0;) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        bool calls = transfer->kind == sxcTransferCall;
        uint32_t order = calls ? transfer->order : transfer->readOrder;
        bool usesLiteral = calls || transfer->source == sxcHostIndex(plan, sxcHostLiterals);
        if (!usesLiteral || !plan->orders[order].source || seen[order])
            continue;
        seen[order] = true;
        good = sxcPushKeyed(&literals->lastUses, i, order);
    }
    free(seen);
    return good && sxcSortKeyed(&literals->lastUses);
}

bool sxcIndexLiterals(SxcLiterals *literals, const SxcPlan *plan, SxcError *error)
{
    *literals = (SxcLiterals){.plan = plan};
    bool hasSources = false;
    for (size_t i = 0; i < plan->orderCount; i++) {
        const SxcOrder *order = &plan->orders[i];
        if (order->type != sxcOpLiteralToFifo || (order->flags & sxcOrderZeros))
            continue;
        hasSources |= order->source != NULL;
        if (order->bytes > 0 && !sxcPushKeyed(&literals->starts, plan->origins[i], i))
            return SXC_NO_MEMORY(error);
    }
    if (hasSources && !findLastUses(literals))
        return SXC_NO_MEMORY(error);
    return true;
}

bool sxcCallSource(SxcLiterals *literals, uint32_t index, SxcError *error)
{
    if (index < literals->firstUncalled)
        return true;
    const SxcOrder *order = &literals->plan->orders[index];
    literals->firstUncalled = index + 1;
    literals->heldBytes += order->bytes;
    literals->buffers[index] = sxcAllocate(order->bytes, 1);
    if (!literals->buffers[index])
        return SXC_NO_MEMORY(error);
    int status = order->source(order->context, literals->buffers[index], order->bytes);
    if (status == 0)
        return true;
    sxcSetError(error, sxcErrorCallback, "its source function returned %d", status);
    return sxcAddOrderContext(error, literals->plan->orders, index);
}

static int readFile(const char *path, void *buffer, size_t length, uint64_t offset)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    int problem = sxcReadAt(fd, buffer, length, offset);
    close(fd);
    return problem;
}

int sxcReadLiterals(void *context, void *buffer, size_t length, uint64_t offset)
{
    const SxcLiterals *literals = context;
    uint8_t *next = buffer;
    int problem = 0;
    for (size_t i = sxcFirstAbove(&literals->starts, offset) - 1; !problem && length > 0; i++) {
        SxcKeyed start = literals->starts.items[i];
        const SxcOrder *order = &literals->plan->orders[start.value];
        const uint8_t *data = order->source ? literals->buffers[start.value] : order->data;
        uint64_t into = offset - start.key;
        size_t some = sxcMin(length, order->bytes - into);
        if (order->path)
            problem = readFile(order->path, next, some, into);
        else if (data)
            memcpy(next, data + into, some);
        else
            memset(next, 0, some);
        next += some;
        offset += some;
        length -= some;
    }
    return problem;
}

void sxcReleaseLiterals(SxcLiterals *literals, size_t transfer)
{
    const SxcKeyedList *uses = &literals->lastUses;
    for (; literals->released < uses->count && uses->items[literals->released].key < transfer;
         literals->released++) {
        uint8_t **buffer = &literals->buffers[uses->items[literals->released].value];
        free(*buffer);
        *buffer = NULL;
    }
    literals->heldBytes = 0;
}

void sxcFreeLiterals(SxcLiterals *literals)
{
    sxcReleaseLiterals(literals, SIZE_MAX);
    free(literals->buffers);
    free(literals->starts.items);
    free(literals->lastUses.items);
}

/* Turns replies into PDUs a batch at a time, without copying their data. */
#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "target/exchange.h"

enum {
    hasStatus = 0x01,
    underflow = 0x02,
    overflow = 0x04
};

static void enqueue(SxcOutput *output, SxcReply *reply)
{
    *output->queueEnd = reply;
    output->queueEnd = &reply->next;
}

static void startHeader(uint8_t *header, SxcPduKind kind, const uint8_t *request)
{
    memset(header, 0, sxcPduHeaderSize);
    header[0] = (uint8_t)kind;
    header[sxcAtFlags] = sxcPduFinal;
    memcpy(header + sxcAtTag, request + sxcAtTag, 4);
}

uint8_t *sxcQueueReply(SxcSession *session, SxcPduKind kind, const uint8_t *request,
                       const void *data, size_t length)
{
    SxcReply *reply = malloc(sizeof *reply + length);
    if (!reply) {
        sxcBreakOff(session, "out of memory");
        return NULL;
    }
    *reply = (SxcReply){.data = (uint8_t *)(reply + 1), .length = length};
    if (length)
        memcpy(reply->data, data, length);
    startHeader(reply->header, kind, request);
    session->output.queuedBytes += sizeof *reply + length;
    enqueue(&session->output, reply);
    return reply->header;
}

void sxcReject(SxcSession *session, const SxcPdu *pdu, SxcRejection reason)
{
    uint8_t *header =
        sxcQueueReply(session, sxcPduReject, pdu->header, pdu->header, sxcPduHeaderSize);
    if (!header)
        return;
    header[sxcAtResponse] = (uint8_t)reason;
    sxcPut32(header + sxcAtTag, SXC_NO_TAG);
}

void sxcQueueOutcome(SxcSession *session, SxcRequest *request)
{
    request->reply.request = request;
    enqueue(&session->output, &request->reply);
}

static void addPart(SxcOutput *output, uint8_t *bytes, size_t length)
{
    if (length)
        output->parts[output->partCount++] = (struct iovec){bytes, length};
}

/* The numbers are given only now, since they have to rise in the order of the wire. */
static void seal(SxcSession *session, SxcFrame *frame, uint8_t *data, size_t length)
{
    uint8_t *header = frame->head;
    SxcPduKind kind = sxcKindOf(header);
    uint32_t last = session->nextCommand + sxcWindow - (uint32_t)session->open - 1;
    if ((int32_t)(last - session->lastCommand) > 0)
        session->lastCommand = last;
    if (kind != sxcPduDataIn || (header[sxcAtFlags] & hasStatus)) {
        sxcPut32(header + sxcAtSequence, session->statusNumber);
        session->statusNumber += kind != sxcPduReadyToTransfer;
    }
    sxcPut32(header + sxcAtExpected, session->nextCommand);
    sxcPut32(header + sxcAtWindowEnd, session->lastCommand);
    sxcSealFrame(frame, data, length,
                 kind == (sxcPduLogin | sxcPduReply) ? (SxcDigests){0} : session->digests);
    addPart(&session->output, frame->head, frame->headSize);
    addPart(&session->output, data, length);
    addPart(&session->output, frame->tail, frame->tailSize);
}

static void addStatus(SxcSession *session, const SxcRequest *request, uint8_t *header)
{
    const SxcTask *task = &request->task;
    bool cutShort = task->sendsData && request->shape.wanted > request->expected;
    uint64_t moved = cutShort ? request->shape.wanted : task->transferred;
    header[sxcAtStatus] = task->status;
    if (moved != request->expected)
        header[sxcAtFlags] |= moved > request->expected ? overflow : underflow;
    sxcPut32(header + sxcAtResidue,
             (uint32_t)sxcMin(sxcMax(moved, request->expected) - sxcMin(moved, request->expected),
                              UINT32_MAX));
    session->open--;
}

/* True if that was the command's last PDU. */
static bool frameOutcome(SxcSession *session, SxcRequest *request, SxcFrame *frame)
{
    const SxcTask *task = &request->task;
    const SxcParameters *parameters = &session->login.parameters;
    size_t total = task->sendsData ? 0 : sxcMin(task->transferred, request->expected);
    uint8_t *header = frame->head;
    if (request->sent == total) {
        startHeader(header, sxcPduCommand | sxcPduReply, request->header);
        sxcPut32(header + sxcAtDataSequence, request->sentPdus);
        addStatus(session, request, header);
        sxcPut16(request->senseData, (uint16_t)task->senseLength);
        memcpy(request->senseData + 2, task->sense, task->senseLength);
        seal(session, frame, request->senseData, task->senseLength ? 2 + task->senseLength : 0);
        return true;
    }
    size_t inBurst = sxcMin(total - request->sent,
                            parameters->longestBurst - request->sent % parameters->longestBurst);
    size_t length = sxcMin(inBurst, parameters->longestSegment);
    bool last = request->sent + length == total && task->status == sxcScsiGood;
    startHeader(header, sxcPduDataIn, request->header);
    header[sxcAtFlags] = (length == inBurst ? sxcPduFinal : 0) | (last ? hasStatus : 0);
    sxcPut32(header + sxcAtTransferTag, SXC_NO_TAG);
    sxcPut32(header + sxcAtDataSequence, request->sentPdus++);
    sxcPut32(header + sxcAtOffset, (uint32_t)request->sent);
    if (last)
        addStatus(session, request, header);
    seal(session, frame, task->data + request->sent, length);
    request->sent += length;
    return last;
}

static void fillBatch(SxcSession *session)
{
    SxcOutput *output = &session->output;
    output->firstPart = output->partCount = 0;
    for (SxcFrame *frame = output->frames; output->queue && frame < output->frames + sxcBatchFrames;
         frame++) {
        SxcReply *reply = output->queue;
        if (!reply->request) {
            memcpy(frame->head, reply->header, sxcPduHeaderSize);
            seal(session, frame, reply->data, reply->length);
        } else if (!frameOutcome(session, reply->request, frame)) {
            continue;
        }
        if (!(output->queue = reply->next))
            output->queueEnd = &output->queue;
        reply->next = output->spent;
        output->spent = reply;
    }
}

size_t sxcPendingOutput(SxcSession *session, struct iovec **parts)
{
    SxcOutput *output = &session->output;
    if (output->firstPart == output->partCount)
        fillBatch(session);
    *parts = output->parts + output->firstPart;
    return output->partCount - output->firstPart;
}

static void freeReplies(SxcOutput *output, SxcReply **list)
{
    while (*list) {
        SxcReply *reply = *list;
        *list = reply->next;
        if (reply->request) {
            sxcFreeRequest(reply->request);
        } else {
            output->queuedBytes -= sizeof *reply + reply->length;
            free(reply);
        }
    }
}

void sxcOutputSent(SxcSession *session, size_t bytes)
{
    SxcOutput *output = &session->output;
    while (bytes > 0) {
        struct iovec *part = &output->parts[output->firstPart];
        size_t taken = sxcMin(bytes, part->iov_len);
        *part = (struct iovec){(uint8_t *)part->iov_base + taken, part->iov_len - taken};
        output->firstPart += part->iov_len == 0;
        bytes -= taken;
    }
    if (output->firstPart == output->partCount)
        freeReplies(output, &output->spent);
}

void sxcDropOutput(SxcSession *session)
{
    freeReplies(&session->output, &session->output.spent);
    freeReplies(&session->output, &session->output.queue);
}

#include "target/faults.h"

#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/thread.h"

#define ON(action) (UINT64_C(1) << sxcDo##action)
#define ON_ANY_WRITE                                                                               \
    (ON(Write) | ON(WriteAndVerify) | ON(CompareAndWrite) | ON(WriteSame) | ON(Unmap))

enum {
    pollMilliseconds = 5
};

static const struct {
    const char *name;
    uint64_t actions; /* those that it can strike */
} kinds[] = {
    [sxcFaultSense] = {"sense", UINT64_MAX},
    [sxcFaultDeferred] = {"deferred", UINT64_MAX},
    [sxcFaultNotice] = {"notice", ON(Read) | ON_ANY_WRITE | ON(Flush) | ON(WriteFilemarks)},
    [sxcFaultBusy] = {"busy", UINT64_MAX},
    [sxcFaultDelay] = {"delay", UINT64_MAX},
    [sxcFaultStall] = {"stall", UINT64_MAX},
    [sxcFaultDrop] = {"drop", UINT64_MAX},
    [sxcFaultLoseReply] = {"lose-reply", UINT64_MAX},
    [sxcFaultCorruptWrite] = {"corrupt-write", ON(Write) | ON(WriteAndVerify) | ON(WriteSame)},
    [sxcFaultLoseWrite] = {"lose-write", ON_ANY_WRITE},
    [sxcFaultCorruptRead] = {"corrupt-read", ON(Read)},
};

static const struct {
    const char *name;
    uint64_t actions;
} commands[] = {
    {"any", UINT64_MAX},
    {"read", ON(Read)},
    {"write", ON_ANY_WRITE},
    {"flush", ON(Flush) | ON(WriteFilemarks)},
    {"move", ON(Rewind) | ON(Space) | ON(Locate)},
    {"ready", ON(TestUnitReady)},
    {"copy", ON(Copy)},
    {"results", ON(CopyResults)},
};

/* These return NULL, or what is wrong. */
static const char *parseSense(const char *text, uint64_t *value)
{
    static const char shape[] = "0x/xx/xx";
    for (size_t i = 0; i < sizeof shape; i++) {
        if (shape[i] == 'x' ? sxcHexDigit(text[i]) < 0 : text[i] != shape[i])
            return "is not a key and two codes in hex, such as 03/11/00";
        if (shape[i] == 'x')
            *value = *value << 4 | (unsigned)sxcHexDigit(text[i]);
    }
    return NULL;
}

static const char *parseKind(const char *name, const char *value, SxcFault *fault)
{
    while (fault->kind < SXC_COUNT(kinds) && strcmp(name, kinds[fault->kind].name) != 0)
        fault->kind++;
    if (fault->kind == SXC_COUNT(kinds))
        return "is none of sense, deferred, notice, busy, delay, stall, drop, lose-reply, "
               "corrupt-write, lose-write and corrupt-read";
    fault->actions = kinds[fault->kind].actions;
    if (fault->kind <= sxcFaultNotice)
        return parseSense(value, &fault->value);
    bool corrupts = fault->kind == sxcFaultCorruptWrite || fault->kind == sxcFaultCorruptRead;
    if (fault->kind == sxcFaultDelay || (corrupts && value[0]))
        return sxcParseNumber(value, &fault->value);
    return value[0] ? "takes no value" : NULL;
}

static const char *parseCondition(const char *name, const char *value, SxcFault *fault)
{
    if (strcmp(name, "lun") == 0)
        return sxcParseNumber(value, &fault->lun);
    if (strcmp(name, "after") == 0)
        return sxcParseNumber(value, &fault->after);
    if (strcmp(name, "count") == 0)
        return sxcParseNumber(value, &fault->count);
    if (strcmp(name, "for") == 0)
        return sxcParseNumber(value, &fault->milliseconds);
    if (strcmp(name, "on") != 0)
        return "is none of on, lun, after, count and for";
    for (size_t i = 0; i < SXC_COUNT(commands); i++) {
        if (strcmp(value, commands[i].name) != 0)
            continue;
        fault->actions = commands[i].actions & kinds[fault->kind].actions;
        return fault->actions ? NULL : "names no command that this kind of fault can strike";
    }
    return "is none of any, read, write, flush, move, ready, copy and results";
}

bool sxcParseFault(const char *text, SxcFault *fault, SxcError *error)
{
    *fault = (SxcFault){.lun = SXC_ANY_LUN, .count = UINT64_MAX};
    const char *part = text;
    do {
        char name[64];
        int length = (int)sxcMin(strcspn(part, ","), sizeof name);
        char *value = sxcFormat(name, sizeof name, "%.*s", length, part);
        value += strcspn(name, "=");
        if (*value)
            *value++ = '\0';
        const char *problem = (part == text ? parseKind : parseCondition)(name, value, fault);
        if (problem)
            return SXC_FAIL(error, sxcErrorInvalid, "the fault's \"%.*s\" %s", length, part,
                            problem);
        part += strcspn(part, ",");
    } while (*part++);
    return true;
}

static bool isInItsTime(SxcFault *fault)
{
    if (fault->milliseconds == 0)
        return true;
    uint64_t now = sxcMilliseconds();
    uint64_t first = 0;
    return atomic_compare_exchange_strong(&fault->firstStrikeAt, &first, now) || now < first ||
           now - first < fault->milliseconds;
}

const SxcFault *sxcDrawFault(const SxcFaults *faults, size_t lun, SxcAction action)
{
    const SxcFault *due = NULL;
    for (size_t i = 0; i < faults->count; i++) {
        SxcFault *fault = &faults->items[i];
        if (!(fault->actions >> action & 1) || (fault->lun != SXC_ANY_LUN && fault->lun != lun))
            continue;
        uint64_t seen = atomic_fetch_add(&fault->seen, 1);
        bool isInItsCount = seen >= fault->after && seen - fault->after < fault->count;
        if (!due && isInItsCount && isInItsTime(fault))
            due = fault;
    }
    return due;
}

static bool outwait(SxcTask *task, uint64_t milliseconds)
{
    for (uint64_t start = sxcMilliseconds(), gone = 0; gone < milliseconds;
         gone = sxcMilliseconds() - start) {
        if (sxcAbortWanted(task)) {
            sxcAnswerStatus(task, sxcScsiTaskAborted);
            return false;
        }
        sxcSleep((unsigned)sxcMin(milliseconds - gone, pollMilliseconds));
    }
    return true;
}

bool sxcHasSilentFault(const SxcFaults *faults)
{
    for (size_t i = 0; i < faults->count; i++) {
        if (faults->items[i].kind >= sxcFaultCorruptWrite)
            return true;
    }
    return false;
}

static void corrupt(uint8_t *data, size_t length, uint64_t offset)
{
    if (length > 0)
        data[offset % length] ^= 1;
}

/* Works on a copy of the data, which their sender may write elsewhere too. */
static void writeCorrupted(const SxcFault *fault, SxcTask *task, SxcTaskRunner *run, void *context)
{
    uint8_t *sent = task->data;
    uint8_t *corrupted = malloc(sxcMax(task->length, 1));
    if (!corrupted) {
        sxcAnswerStatus(task, sxcScsiBusy);
        return;
    }
    if (task->length > 0)
        memcpy(corrupted, sent, task->length);
    corrupt(corrupted, task->length, fault->value);
    task->data = corrupted;
    run(context, task);
    task->data = sent;
    free(corrupted);
}

static SxcSense senseOf(const SxcFault *fault)
{
    return (SxcSense){.key = (SxcSenseKey)(fault->value >> 16),
                      .code = (uint16_t)fault->value,
                      .deferred = fault->kind == sxcFaultDeferred};
}

void sxcRunWithFault(const SxcFault *fault, SxcTask *task, SxcTaskRunner *run, void *context)
{
    if (!fault) {
        run(context, task);
        return;
    }
    switch (fault->kind) {
    case sxcFaultSense:
    case sxcFaultDeferred:
        sxcAnswerSense(task, senseOf(fault));
        break;
    case sxcFaultNotice:
        run(context, task);
        if (sxcTaskIsGood(task))
            sxcAddSense(task, senseOf(fault));
        break;
    case sxcFaultBusy:
        sxcAnswerStatus(task, sxcScsiBusy);
        break;
    case sxcFaultDelay:
    case sxcFaultStall:
        if (outwait(task, fault->kind == sxcFaultStall ? UINT64_MAX : fault->value))
            run(context, task);
        break;
    case sxcFaultDrop:
        sxcLeaveUnanswered(task, sxcUnknown, "a fault dropped the command");
        break;
    case sxcFaultLoseReply:
        run(context, task);
        sxcLeaveUnanswered(task, sxcUnknown, "a fault lost the reply");
        break;
    case sxcFaultCorruptWrite:
        writeCorrupted(fault, task, run, context);
        break;
    case sxcFaultLoseWrite:
        sxcAnswerGood(task, task->length);
        break;
    case sxcFaultCorruptRead:
        run(context, task);
        corrupt(task->data, task->transferred, fault->value);
        break;
    }
}

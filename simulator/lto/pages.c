#include "simulator/lto/pages.h"

#include "base/arithmetic.h"
#include "scsi/drivetimes.h"
#include "scsi/opcodes.h"

enum {
    partitionPage = 0x11,
    partitionPageSize = 12,
    wormPage = 0x1D,
    wormPageSize = 32,
    allPages = 0x3F,
    descriptorSize = 8,
    densitySize = 52,
    timestampAction = 0x0F
};

/* The commands come in 6 and 10 bytes, with headers of 4 and 8. */
static size_t headerSizeOf(const SxcTask *task)
{
    return task->cdb[0] >> 5 ? 8 : 4;
}

static size_t encodePartitionPage(const SxcPartitions *partitions, uint8_t *page)
{
    page[0] = partitionPage;
    page[1] = partitionPageSize - 2;
    page[2] = 1; /* it can have one more */
    page[3] = (uint8_t)(sxcPartitionCount(partitions) - 1);
    page[4] = 0x3C; /* the initiator defines them, and FORMAT MEDIUM makes them */
    page[5] = 0x03;
    page[6] = 9; /* sizes are in GB */
    return partitionPageSize;
}

static size_t encodeWormPage(const SxcLtoCartridge *cartridge, uint8_t *page)
{
    page[0] = wormPage;
    page[1] = wormPageSize - 2;
    page[2] = cartridge->isWorm;
    return wormPageSize;
}

void sxcSenseLtoModes(const SxcPartitions *partitions, const SxcLtoCartridge *cartridge,
                      SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[UINT8_MAX] = {0};
    unsigned code = cdb->address >> 8 & allPages;
    SxcCdb question = *cdb;
    question.length = sizeof reply;
    if (code == partitionPage || code == wormPage)
        question.address &= ~((uint64_t)allPages << 8);
    SxcTask part;
    sxcPrepareTask(&part, question, reply, sizeof reply, task->timeoutSeconds);
    sxcSubmitAndWait(sxcCurrentPartition(partitions), &part);
    if (!sxcTaskIsGood(&part)) {
        sxcAdoptOutcome(task, &part);
        return;
    }
    size_t header = headerSizeOf(task);
    size_t length = part.transferred;
    if (reply[header - 1] == descriptorSize)
        reply[header] = cartridge->density;
    if (code == partitionPage || code == allPages)
        length += encodePartitionPage(partitions, reply + length);
    if (code == wormPage || code == allPages)
        length += encodeWormPage(cartridge, reply + length);
    sxcPut(reply, (SxcField){0, (uint8_t)(header / 4)}, length - header / 4);
    sxcAnswerData(task, reply, length, cdb->length);
}

void sxcSelectLtoModes(SxcPartitions *partitions, const SxcLtoCartridge *cartridge, SxcTask *task)
{
    uint8_t list[UINT8_MAX] = {0};
    size_t length = task->length;
    if (length > sizeof list) {
        sxcAnswerIllegal(task, sxcAscListLengthError);
        return;
    }
    if (length > 0)
        memcpy(list, task->data, length);
    size_t header = headerSizeOf(task);
    size_t pageAt = header + list[header - 1];
    if (list[header - 1] == descriptorSize && list[header] == cartridge->density)
        list[header] = 0;
    bool divides = pageAt + 4 <= length && (list[pageAt] & allPages) == partitionPage;
    if (divides && (list[pageAt + 3] > 1 || pageAt + 2 + list[pageAt + 1] != length)) {
        sxcAnswerIllegal(task, sxcAscInvalidListField);
        return;
    }
    /* The rest is for the emulated tapes, which both have to know the block size. */
    SxcCdb cdb = {(SxcOpcode)task->cdb[0], task->cdb[1], 0, (uint32_t)(divides ? pageAt : length)};
    for (unsigned i = 0; i < sxcPartitionCount(partitions); i++) {
        SxcTask part;
        sxcPrepareTask(&part, cdb, list, cdb.length, task->timeoutSeconds);
        sxcSubmitAndWait(partitions->tapes[i], &part);
        if (!sxcTaskIsGood(&part)) {
            sxcAdoptOutcome(task, &part);
            return;
        }
    }
    if (divides)
        partitions->wanted = 1U + list[pageAt + 3];
}

static void encodeDensity(uint8_t code, uint32_t megabytes, const char *name, uint8_t *descriptor)
{
    char names[8 + 8 + 20 + 1];
    descriptor[0] = descriptor[1] = code;
    descriptor[2] = 0x80;          /* it can write that */
    sxcPut16(descriptor + 8, 127); /* tenths of a millimetre wide */
    sxcPut32(descriptor + 12, megabytes);
    sxcFormat(names, sizeof names, "%-8s%-8s%-20s", "LTO-CVE", name, name);
    memcpy(descriptor + 16, names, sizeof names - 1);
}

void sxcReportLtoDensities(SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[4 + 2 * densitySize] = {0, sizeof reply - 2};
    encodeDensity(sxcDensityLto8, 12000000, "LTO-8", reply + 4);
    encodeDensity(sxcDensityLto9, 18000000, "LTO-9", reply + 4 + densitySize);
    sxcAnswerData(task, reply, sizeof reply, cdb->length);
}

bool sxcLtoTakes(const SxcCdbForm *form)
{
    /* SET CAPACITY, VERIFY, LOG SELECT and ALLOW OVERWRITE. */
    static const uint8_t lacked[] = {0x0B, 0x13, 0x4C, 0x82};
    bool isOfCopy = form->action == sxcDoCopy || form->action == sxcDoCopyResults;
    bool isOfClock = (form->traits & sxcHasServiceAction) && form->mode == timestampAction;
    return sxcFormSuits(form, true) && !isOfCopy && !isOfClock &&
           !memchr(lacked, form->opcode, sizeof lacked);
}

void sxcReportLtoCommands(SxcTask *task, const SxcCdb *cdb)
{
    static const uint32_t seconds[sxcDriveWorkCount] = {
        [sxcWorkQuestion] = 60, [sxcWorkRewind] = 600, [sxcWorkLoad] = 960,
        [sxcWorkWrite] = 1500,  [sxcWorkRead] = 2340,  [sxcWorkSeek] = 2940,
        [sxcWorkFormat] = 3000, [sxcWorkErase] = 74341};
    uint8_t list[SXC_LONGEST_COMMAND_LIST] = {0};
    size_t length = 0;
    for (const SxcCdbForm *form = sxcCdbForms; form->size; form++) {
        const uint8_t example[SXC_MAX_CDB] = {form->opcode, form->mode};
        if (sxcLtoTakes(form))
            length = sxcListCommand(list, sxcListedForm(form, seconds[sxcWorkOf(example)]),
                                    task->cdb[2] & sxcWantsTimeouts);
    }
    sxcAnswerData(task, list, length, cdb->length);
}

#include "simulator/modes.h"

#include <string.h>

#include "base/arithmetic.h"

enum {
    descriptorSize = 8,
    noDescriptor = 0x08,
    allPages = 0x3F,
    allSubpages = 0xFF,
    changeableValues = 1,
    savedValues = 3,
    takesFua = 0x10,
    buffered = 0x10,
    bufferingMask = 0x70,
    sameDensity = 0x7F
};

static const struct {
    unsigned devices;
    uint8_t bytes[20]; /* the code, the length of the rest, and the rest */
} pages[] = {
    {sxcForDisks | sxcForTapes, {0x01, 10}}, /* error recovery */
    {sxcForTapes, {0x02, 14}},               /* disconnect and reconnect */
    {sxcForDisks, {0x08, 18, 0x04}},         /* caching: writes are cached */
    /* Control: commands may be reordered, and one that another initiator aborts is told so. */
    {sxcForDisks | sxcForTapes, {0x0A, 10, 0, 0x10, 0, 0x40}},
    {sxcForTapes, {0x0F, 14}},                          /* compression: none */
    {sxcForTapes, {0x10, 14, [8] = 0x40, [10] = 0x10}}, /* it reports positions and marks the end */
};

/* The commands come in 6 and 10 bytes, with headers of 4 and 8. */
static size_t headerSizeOf(const SxcTask *task)
{
    return task->cdb[0] >> 5 ? 8 : 4;
}

static const uint8_t *findPage(const SxcModes *modes, unsigned code)
{
    for (size_t i = 0; i < SXC_COUNT(pages); i++) {
        if (pages[i].bytes[0] == code &&
            (pages[i].devices & (modes->isTape ? sxcForTapes : sxcForDisks)))
            return pages[i].bytes;
    }
    return NULL;
}

void sxcAnswerModeSense(SxcTask *task, const SxcCdb *cdb, const SxcModes *modes)
{
    unsigned control = (unsigned)(cdb->address >> 14);
    unsigned code = cdb->address >> 8 & allPages;
    unsigned subpage = cdb->address & allSubpages;
    /* Tape drivers ask for page 0 to get the block descriptor alone. */
    bool known = code == allPages || findPage(modes, code) || (code == 0 && modes->isTape);
    if (control == savedValues || !known || (subpage != 0 && subpage != allSubpages)) {
        sxcAnswerIllegal(task, control == savedValues ? sxcAscCannotSave : sxcAscInvalidCdbField);
        return;
    }
    uint8_t reply[160] = {0};
    size_t header = headerSizeOf(task);
    size_t length = header;
    uint8_t buffering = modes->unbuffered ? 0 : buffered;
    reply[header / 4 + 1] = modes->isTape ? buffering : takesFua;
    if (!(cdb->mode & noDescriptor)) {
        reply[header - 1] = descriptorSize;
        sxcPut32(reply + length, (uint32_t)sxcMin(modes->blockCount, UINT32_MAX));
        sxcPut24(reply + length + 5, modes->blockSize);
        length += descriptorSize;
    }
    for (unsigned each = 1; each < allPages; each++) {
        const uint8_t *page = code == allPages || code == each ? findPage(modes, each) : NULL;
        if (page) {
            memcpy(reply + length, page, control == changeableValues ? 2 : 2U + page[1]);
            length += 2U + page[1];
        }
    }
    sxcPut(reply, (SxcField){0, (uint8_t)(header / 4)}, length - header / 4);
    sxcAnswerData(task, reply, length, cdb->length);
}

static uint16_t checkPages(const SxcModes *modes, const uint8_t *bytes, size_t length)
{
    for (size_t at = 0; at < length; at += 2U + bytes[at + 1]) {
        if (length - at < 2 || length - at - 2 < bytes[at + 1])
            return sxcAscListLengthError;
        const uint8_t *page = findPage(modes, bytes[at] & 0x7F);
        if (!page || page[1] != bytes[at + 1] || memcmp(page + 2, bytes + at + 2, page[1]) != 0)
            return sxcAscInvalidListField;
    }
    return sxcAscNone;
}

static uint16_t readModes(const SxcTask *task, SxcModes *modes)
{
    const uint8_t *bytes = task->data;
    size_t header = headerSizeOf(task);
    if (task->length < header)
        return sxcAscListLengthError;
    size_t described = header == 4 ? bytes[3] : sxcGet16(bytes + 6);
    if (described > task->length - header)
        return sxcAscListLengthError;
    if (described != 0 && described != descriptorSize)
        return sxcAscInvalidListField;
    uint32_t blockSize = described ? sxcGet24(bytes + header + 5) : modes->blockSize;
    uint8_t density = described ? bytes[header] : 0;
    if (modes->isTape ? density != 0 && density != sameDensity : blockSize != modes->blockSize)
        return sxcAscInvalidListField;
    modes->blockSize = blockSize;
    modes->unbuffered = !(bytes[header / 4 + 1] & bufferingMask);
    return checkPages(modes, bytes + header + described, task->length - header - described);
}

void sxcAnswerModeSelect(SxcTask *task, SxcModes *modes)
{
    SxcModes wanted = *modes;
    uint16_t problem = task->length ? readModes(task, &wanted) : sxcAscNone;
    if (problem)
        sxcAnswerIllegal(task, problem);
    else
        *modes = wanted;
}

#include "scsi/cdb.h"

#include <assert.h>
#include <string.h>

enum {
    disk = sxcForDisks,
    tape = sxcForTapes,
    both = disk | tape,
    service = sxcHasServiceAction,
    in = sxcReceivesData,
    out = sxcSendsData,
    asks = in | sxcOnlyAsks,
    changes = sxcChangesMedium,
    writes = out | changes
};

// clang-format off
const SxcCdbForm sxcCdbForms[] = {
    {0x28, 0x1A, 10, sxcDoRead,           disk | in,             {2, 4}, {7, 2}},
    {0x2A, 0x1A, 10, sxcDoWrite,          disk | writes,         {2, 4}, {7, 2}},
    {0x88, 0x1A, 16, sxcDoRead,           disk | in,             {2, 8}, {10, 4}},
    {0x8A, 0x1A, 16, sxcDoWrite,          disk | writes,         {2, 8}, {10, 4}},

    {0x01, 0x01,  6, sxcDoRewind,         tape,                  {0},    {0}},
    {0x05, 0x00,  6, sxcDoBlockLimits,    tape | asks,           {0},    {0}},
    {0x08, 0x03,  6, sxcDoRead,           tape | in,             {0},    {2, 3}},
    {0x0A, 0x01,  6, sxcDoWrite,          tape | writes,         {0},    {2, 3}},
    {0x10, 0x01,  6, sxcDoWriteFilemarks, tape | changes,        {0},    {2, 3}},
    {0x11, 0x03,  6, sxcDoSpace,          tape,                  {0},    {2, 3}},
    {0x15, 0x10,  6, sxcDoModeSelect,     tape | out,            {0},    {4, 1}},
    {0x19, 0x03,  6, sxcDoErase,          tape | changes,        {0},    {0}},
    {0x1B, 0x01,  6, sxcDoStartOrLoad,    tape,                  {4, 1}, {0}},
    {0x2B, 0x07, 10, sxcDoLocate,         tape,                  {3, 4}, {0}},
    {0x34, 0x00, 10, sxcDoReadPosition,   tape | service | in,   {0},    {0}},
    {0x34, 0x01, 10, sxcDoReadPosition,   tape | service | in,   {0},    {0}},
    {0x34, 0x06, 10, sxcDoReadPosition,   tape | service | in,   {0},    {0}},
    {0x55, 0x10, 10, sxcDoModeSelect,     tape | out,            {0},    {7, 2}},
    {0x91, 0x03, 16, sxcDoSpace,          tape,                  {4, 8}, {0}},
    {0x92, 0x03, 16, sxcDoLocate,         tape,                  {4, 8}, {0}},

    {0x04, 0x03,  6, sxcDoFormat,         tape | writes,         {2, 1}, {3, 2}},
    {0x0B, 0x01,  6, sxcDoFormat,         tape | changes,        {3, 2}, {0}},
    {0x13, 0x3D,  6, sxcDoVerify,         tape,                  {2, 3}, {0}},
    {0x34, 0x08, 10, sxcDoReadPosition,   tape | service | in,   {0},    {7, 2}},
    {0x44, 0x03, 10, sxcDoReport,         tape | asks,           {0},    {7, 2}},
    {0x4C, 0x03, 10, sxcDoSetting,        tape | writes,         {2, 2}, {7, 2}},
    {0x5E, 0x1F, 10, sxcDoReport,         tape | asks,           {0},    {7, 2}},
    {0x5F, 0x1F, 10, sxcDoReservePersistently, tape | out,       {2, 1}, {5, 4}},
    {0x82, 0x00, 16, sxcDoSetting,        tape | changes,        {4, 8}, {0}},
    {0x8C, 0x1F, 16, sxcDoReport,         tape | asks,           {8, 2}, {10, 4}},
    {0x8D, 0x01, 16, sxcDoSetting,        tape | writes,         {0},    {10, 4}},
    {0xA2, 0xFF, 12, sxcDoReport,         tape | asks,           {2, 2}, {6, 4}},
    {0xA3, 0x0F, 12, sxcDoReport,         tape | service | asks, {0},    {6, 4}},
    {0xA3, 0x1D, 12, sxcDoReport,         tape | service | asks, {2, 4}, {6, 4}},
    {0xA4, 0x0F, 12, sxcDoSetting,        tape | service | writes, {0},  {6, 4}},
    {0xA4, 0x1D, 12, sxcDoSetting,        tape | service | out,  {2, 1}, {6, 4}},
    {0xB5, 0xFF, 12, sxcDoSetting,        tape | writes,         {2, 2}, {6, 4}},

    {0x00, 0x00,  6, sxcDoTestUnitReady,  both | sxcOnlyAsks,    {0},    {0}},
    {0x03, 0x00,  6, sxcDoRequestSense,   both | asks,           {0},    {4, 1}},
    {0x12, 0x01,  6, sxcDoInquiry,        both | asks,           {2, 1}, {3, 2}},
    {0x16, 0x00,  6, sxcDoReserve,        both,                  {0},    {0}},
    {0x17, 0x00,  6, sxcDoRelease,        both,                  {0},    {0}},
    {0x1A, 0x08,  6, sxcDoModeSense,      both | asks,           {2, 2}, {4, 1}},
    {0x1E, 0x00,  6, sxcDoPreventRemoval, both,                  {4, 1}, {0}},
    {0x4D, 0x00, 10, sxcDoReport,         both | asks,           {2, 2}, {7, 2}},
    {0x56, 0x00, 10, sxcDoReserve,        both,                  {0},    {0}},
    {0x57, 0x00, 10, sxcDoRelease,        both,                  {0},    {0}},
    {0x5A, 0x18, 10, sxcDoModeSense,      both | asks,           {2, 2}, {7, 2}},
    {0x83, 0x00, 16, sxcDoCopy,           both | service | out,  {0},    {10, 4}},
    {0x83, 0x01, 16, sxcDoCopy,           both | service | out,  {0},    {10, 4}},
    {0x83, 0x10, 16, sxcDoCopy,           disk | service | out,  {6, 4}, {10, 4}},
    {0x83, 0x11, 16, sxcDoCopy,           disk | service | out,  {6, 4}, {10, 4}},
    {0x83, 0x1C, 16, sxcDoCopyResults,    both | service | sxcOnlyAsks, {2, 4}, {0}},
    {0x84, 0x00, 16, sxcDoCopyResults,    both | service | asks, {2, 1}, {10, 4}},
    {0x84, 0x01, 16, sxcDoCopyResults,    both | service | asks, {2, 1}, {10, 4}},
    {0x84, 0x03, 16, sxcDoCopyResults,    both | service | asks, {2, 1}, {10, 4}},
    {0x84, 0x04, 16, sxcDoCopyResults,    both | service | asks, {2, 1}, {10, 4}},
    {0x84, 0x05, 16, sxcDoCopyResults,    both | service | asks, {2, 4}, {10, 4}},
    {0x84, 0x06, 16, sxcDoCopyResults,    both | service | asks, {2, 4}, {10, 4}},
    {0x84, 0x07, 16, sxcDoCopyResults,    disk | service | asks, {2, 4}, {10, 4}},
    {0xA0, 0x00, 12, sxcDoReportLuns,     both | asks,           {2, 1}, {6, 4}},
    {0xA3, 0x0C, 12, sxcDoReportOpcodes,  both | service | asks, {2, 4}, {6, 4}},

    {0x08, 0x1F,  6, sxcDoRead,           disk | in,             {1, 3}, {4, 1}},
    {0x0A, 0x1F,  6, sxcDoWrite,          disk | writes,         {1, 3}, {4, 1}},
    {0x15, 0x10,  6, sxcDoModeSelect,     disk | writes,         {0},    {4, 1}},
    {0x1B, 0x01,  6, sxcDoStartOrLoad,    disk | changes,        {4, 1}, {0}},
    {0x25, 0x00, 10, sxcDoCapacity,       disk | asks,           {0},    {0}},
    {0x2E, 0x12, 10, sxcDoWriteAndVerify, disk | writes,         {2, 4}, {7, 2}},
    {0x2F, 0x16, 10, sxcDoVerify,         disk | out,            {2, 4}, {7, 2}},
    {0x34, 0x02, 10, sxcDoPrefetch,       disk,                  {2, 4}, {7, 2}},
    {0x35, 0x06, 10, sxcDoFlush,          disk,                  {2, 4}, {7, 2}},
    {0x41, 0x08, 10, sxcDoWriteSame,      disk | writes,         {2, 4}, {7, 2}},
    {0x42, 0x00, 10, sxcDoUnmap,          disk | writes,         {0},    {7, 2}},
    {0x55, 0x10, 10, sxcDoModeSelect,     disk | writes,         {0},    {7, 2}},
    {0x89, 0x1A, 16, sxcDoCompareAndWrite, disk | writes,        {2, 8}, {13, 1}},
    {0x8E, 0x12, 16, sxcDoWriteAndVerify, disk | writes,         {2, 8}, {10, 4}},
    {0x8F, 0x16, 16, sxcDoVerify,         disk | out,            {2, 8}, {10, 4}},
    {0x90, 0x02, 16, sxcDoPrefetch,       disk,                  {2, 8}, {10, 4}},
    {0x91, 0x06, 16, sxcDoFlush,          disk,                  {2, 8}, {10, 4}},
    {0x93, 0x09, 16, sxcDoWriteSame,      disk | writes,         {2, 8}, {10, 4}},
    {0x9E, 0x10, 16, sxcDoCapacity,       disk | service | asks, {0},    {10, 4}},
    {0x9E, 0x12, 16, sxcDoLbaStatus,      disk | service | in,   {2, 8}, {10, 4}},
    {0xA8, 0x1A, 12, sxcDoRead,           disk | in,             {2, 4}, {6, 4}},
    {0xAA, 0x1A, 12, sxcDoWrite,          disk | writes,         {2, 4}, {6, 4}},
    {0xAE, 0x12, 12, sxcDoWriteAndVerify, disk | writes,         {2, 4}, {6, 4}},
    {0xAF, 0x16, 12, sxcDoVerify,         disk | out,            {2, 4}, {6, 4}},
    {0},
};
// clang-format on

static const SxcCdbForm *findForm(uint8_t opcode, uint8_t mode, unsigned devices)
{
    static const SxcCdbForm unknownAction = {.size = SXC_MAX_CDB};
    const SxcCdbForm *form = sxcCdbForms;
    bool knowsOpcode = false;
    for (; form->size; form++) {
        if (form->opcode != opcode || !(form->traits & devices))
            continue;
        if (!(form->traits & service) || form->mode == (mode & sxcActionMask))
            return form;
        knowsOpcode = true;
    }
    return knowsOpcode ? &unknownAction : form;
}

const SxcCdbForm *sxcEncodeCdb(const SxcCdb *cdb, uint8_t bytes[SXC_MAX_CDB])
{
    const SxcCdbForm *form = findForm((uint8_t)cdb->opcode, cdb->mode, both);
    assert(form->action != sxcDoUnknown);
    memset(bytes, 0, SXC_MAX_CDB);
    bytes[0] = form->opcode;
    bytes[1] = cdb->mode;
    sxcPut(bytes, form->address, cdb->address);
    sxcPut(bytes, form->length, cdb->length);
    return form;
}

const SxcCdbForm *sxcDecodeCdb(const uint8_t bytes[SXC_MAX_CDB], bool isTape, SxcCdb *cdb)
{
    const SxcCdbForm *form = findForm(bytes[0], bytes[1], isTape ? tape : disk);
    *cdb = (SxcCdb){(SxcOpcode)bytes[0], bytes[1], sxcGet(bytes, form->address),
                    (uint32_t)sxcGet(bytes, form->length)};
    /* A disk's READ(6) and WRITE(6) have their address where the flags would be. */
    if (form->address.at == 1) {
        cdb->mode &= (uint8_t)~form->mode;
        cdb->length = cdb->length ? cdb->length : 256;
    }
    return form;
}

uint64_t sxcDataLength(const SxcCdbForm *form, const SxcCdb *cdb, bool isTape, uint32_t blockSize)
{
    uint64_t blocks = (uint64_t)cdb->length * blockSize;
    switch (form->action) {
    case sxcDoRead:
    case sxcDoWrite:
    case sxcDoWriteAndVerify:
        return isTape && !(cdb->mode & sxcRecordFixed) ? cdb->length : blocks;
    case sxcDoCompareAndWrite:
        return 2 * blocks;
    case sxcDoVerify:
        if (isTape)
            return 0;
        if ((cdb->mode & sxcCompareMask) == sxcCompareMask)
            return cdb->length ? blockSize : 0;
        return cdb->mode & sxcCompareBlocks ? blocks : 0;
    case sxcDoWriteSame:
        return cdb->mode & sxcSameWithoutData ? 0 : blockSize;
    case sxcDoBlockLimits:
        return 6;
    case sxcDoReadPosition:
        if (form->length.at)
            return cdb->length;
        return form->mode == sxcActionLongPosition ? 32 : 20;
    case sxcDoCapacity:
        return cdb->opcode == sxcCdbReadCapacity10 ? 8 : cdb->length;
    default:
        return form->traits & (in | out) ? cdb->length : 0;
    }
}

SxcCdb sxcBlocksCdb(bool write, uint64_t lba, uint32_t blocks)
{
    SxcCdb cdb = {.address = lba, .length = blocks};
    if (blocks <= UINT16_MAX && lba <= UINT32_MAX - blocks)
        cdb.opcode = write ? sxcCdbWrite10 : sxcCdbRead10;
    else
        cdb.opcode = write ? sxcCdbWrite16 : sxcCdbRead16;
    return cdb;
}

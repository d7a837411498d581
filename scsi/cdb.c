#include "scsi/cdb.h"

#include <string.h>

#include "scsi/field.h"

static const struct {
    uint8_t size;
    SxcField address;
    SxcField length;
} layouts[256] = {
    [sxcCdbTestUnitReady] = {6, {0}, {0}},
    [sxcCdbRewind] = {6, {0}, {0}},
    [sxcCdbReadRecord] = {6, {0}, {2, 3}},
    [sxcCdbWriteRecord] = {6, {0}, {2, 3}},
    [sxcCdbWriteFilemarks] = {6, {0}, {2, 3}},
    [sxcCdbSpace] = {6, {0}, {2, 3}},
    [sxcCdbInquiry] = {6, {2, 1}, {3, 2}},
    [sxcCdbReadCapacity10] = {10, {0}, {0}},
    [sxcCdbRead10] = {10, {2, 4}, {7, 2}},
    [sxcCdbWrite10] = {10, {2, 4}, {7, 2}},
    [sxcCdbLocate] = {10, {3, 4}, {0}},
    [sxcCdbSynchronizeCache] = {10, {2, 4}, {7, 2}},
    [sxcCdbExtendedCopy] = {16, {0}, {10, 4}},
    [sxcCdbReceiveCopyResults] = {16, {2, 1}, {10, 4}},
    [sxcCdbRead16] = {16, {2, 8}, {10, 4}},
    [sxcCdbWrite16] = {16, {2, 8}, {10, 4}},
    [sxcCdbServiceActionIn] = {16, {0}, {10, 4}},
};

size_t sxcEncodeCdb(const SxcCdb *cdb, uint8_t bytes[SXC_MAX_CDB])
{
    memset(bytes, 0, SXC_MAX_CDB);
    bytes[0] = (uint8_t)cdb->opcode;
    bytes[1] = cdb->mode;
    sxcPut(bytes, layouts[cdb->opcode].address, cdb->address);
    sxcPut(bytes, layouts[cdb->opcode].length, cdb->length);
    return layouts[cdb->opcode].size;
}

bool sxcDecodeCdb(const uint8_t bytes[SXC_MAX_CDB], SxcCdb *cdb)
{
    cdb->opcode = (SxcOpcode)bytes[0];
    cdb->mode = bytes[1];
    cdb->address = sxcGet(bytes, layouts[bytes[0]].address);
    cdb->length = (uint32_t)sxcGet(bytes, layouts[bytes[0]].length);
    return layouts[bytes[0]].size != 0;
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

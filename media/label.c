#include "media/label.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "base/arithmetic.h"
#include "format/marks.h"
#include "media/motion.h"
#include "media/state.h"

#define CONTINUATION_MAGIC "sxc-tape "

enum {
    continuationVersion = 1
};

/* Both kinds of label go on from their magic word with a version, an id and a number. */
static void decodeLine(const uint8_t *block, const char *magic, uint64_t knownVersion,
                       SxcTapeFile *file)
{
    char line[sxcPaxBlock + 1] = "";
    memcpy(line, block, sxcPaxBlock);
    char *rest;
    file->version = strtoull(line + strlen(magic), &rest, 10);
    if (file->version != knownVersion || *rest != ' ')
        return;
    const char *id = rest + 1;
    size_t idLength = strcspn(id, " ");
    if (idLength != sxcArchiveIdSize - 1)
        return;
    memcpy(file->id, id, idLength);
    file->number = strtoull(id + idLength, NULL, 10);
}

void sxcRecogniseTapeFile(const uint8_t *record, size_t length, SxcTapeFile *file)
{
    *file = (SxcTapeFile){.kind = sxcFileUnknown, .length = length};
    memcpy(file->start, record, sxcMin(length, sizeof file->start));
    if (sxcIsStoreTapeLabel(file->start, length)) {
        file->kind = sxcFileStoreLabel;
        decodeLine(file->start + sxcPaxBlock, SXC_STORE_TAPE_MAGIC, sxcStoreLabelVersion, file);
    } else if (length == sxcPaxBlock && sxcStartsWith((char *)file->start, CONTINUATION_MAGIC)) {
        file->kind = sxcFileContinuation;
        decodeLine(file->start, CONTINUATION_MAGIC, continuationVersion, file);
    } else if (length >= sxcPaxEndSize) {
        file->version = sxcDecodeOpening(file->start, file->id);
        file->kind = file->version ? sxcFileArchive : sxcFileUnknown;
    }
}

bool sxcReadTapeFileStart(SxcDrive *drive, SxcTapeFile *file, SxcError *error)
{
    uint8_t record[sxcStoreLabelSize];
    SxcTapeRead read;
    SxcError failure = SXC_NO_ERROR;
    bool wasRead = sxcDriveRead(drive, record, sizeof record, &read, &failure);
    if (!wasRead && read.met != sxcTapeMediumError) {
        *error = failure;
        return false;
    }
    if (!wasRead)
        *file = (SxcTapeFile){.kind = sxcFileUnreadable};
    else if (read.met == sxcTapeDone)
        sxcRecogniseTapeFile(record, read.length, file);
    else
        *file = (SxcTapeFile){.kind = read.met == sxcTapeFilemark ? sxcFileEmpty : sxcFileAbsent};
    return true;
}

bool sxcReadVolumeLabel(SxcDrive *drive, SxcTapeFile *label, SxcError *error)
{
    return sxcDriveRewind(drive, error) && sxcReadTapeFileStart(drive, label, error);
}

/* A pax archive of one file, so that tar shows whose tape it is. False when memory runs out. */
static bool encodeStoreLabel(const char *text, SxcBytes *record)
{
    size_t length = strlen(text);
    struct stat status = {
        .st_mode = S_IFREG | 0600, .st_size = (off_t)length, .st_mtime = time(NULL)};
    SxcRegions whole = {&(SxcRegion){0, length}, 1, 1};
    SxcBytes attributes = {0};
    SxcMember member = {".sxc-label", .status = &status, "", "", &whole, &attributes, true};
    bool isEncoded = sxcEncodeMember(&member, record) && sxcAppend(record, text, length);
    free(attributes.items);
    return isEncoded && sxcAppend(record, NULL, sxcStoreLabelSize - record->count);
}

bool sxcWriteStoreLabel(SxcDrive *drive, const char *store, uint64_t number, const char *name,
                        SxcError *error)
{
    char text[sxcPaxBlock];
    sxcFormat(text, sizeof text, SXC_STORE_TAPE_MAGIC "%d %s %" PRIu64 " %s\n",
              sxcStoreLabelVersion, store, number, name);
    SxcBytes record = {0};
    if (!encodeStoreLabel(text, &record)) {
        free(record.items);
        return SXC_NO_MEMORY(error);
    }
    bool isWritten =
        sxcDriveRewind(drive, error) && sxcDriveWrite(drive, record.items, record.count, error);
    free(record.items);
    return isWritten && sxcDriveWriteFilemark(drive, error);
}

void sxcEncodeContinuation(const char *archive, uint64_t bytesBefore, char record[sxcPaxBlock])
{
    sxcEncodeMark("tape", archive, bytesBefore, record);
}

bool sxcReadCartridgeSerial(SxcDrive *drive, uint64_t *serial, SxcError *error)
{
    return sxcAskCartridge(&drive->device, drive->timeouts.quick, serial, &drive->last) ||
           sxcDriveCommandFailed(drive, "READ ATTRIBUTE", error);
}

#include "tests/support/wire.h"

#include <semaphore.h>
#include <stdlib.h>
#include <string.h>

static void appendHex(SxcBytes *bytes, const char *text)
{
    Hex hex = fromHex(text);
    appendBytes(bytes, hex.bytes, hex.length);
}

static void appendParty(SxcBytes *list, Party party)
{
    appendHex(list,
              party.identity->blockSize ? "E4 00 0000 01 03 00 10" : "E4 01 0000 01 03 00 10");
    appendBytes(list, party.identity->designator.value, 20);
    appendHex(list, party.ending);
}

SxcBytes writeList(Party first, Party second, const char *segments, const char *inlineData)
{
    char header[64];
    SxcBytes list = {0};
    appendHex(&list, sxcFormat(header, sizeof header, "07 00 0040 00000000 %08zX %08zX",
                               fromHex(segments).length, fromHex(inlineData).length));
    appendParty(&list, first);
    appendParty(&list, second);
    appendHex(&list, segments);
    appendHex(&list, inlineData);
    return list;
}

static void wake(SxcTask *task)
{
    sem_post(task->owner);
}

static int exchange(SxcDevice *device, SxcTask *task, const char *cdb)
{
    Hex hex = fromHex(cdb);
    sem_t finished;
    MUST(hex.length <= sizeof task->cdb && sem_init(&finished, 0, 0) == 0);
    memcpy(task->cdb, hex.bytes, hex.length);
    task->cdbLength = hex.length;
    task->timeoutSeconds = 20;
    task->done = wake;
    task->owner = &finished;
    device->submit(device, task);
    MUST(sem_wait(&finished) == 0);
    sem_destroy(&finished);
    task->owner = NULL;
    if (task->outcome == sxcAnswered && task->status == 0x02)
        return (task->sense[2] & 0xF) << 16 | task->sense[12] << 8 | task->sense[13];
    return task->outcome == sxcAnswered && task->status == 0 ? 0 : -1;
}

int sendCdb(SxcDevice *device, SxcTask *task, const char *cdb, void *data, size_t length)
{
    *task = (SxcTask){.data = data, .length = length};
    return exchange(device, task, cdb);
}

int sendOut(SxcDevice *device, SxcTask *task, const char *cdb, const void *data, size_t length)
{
    *task = (SxcTask){.sendsData = true, .data = (void *)data, .length = length};
    return exchange(device, task, cdb);
}

int sendList(SxcDevice *device, SxcTask *task, SxcBytes list)
{
    char cdb[64];
    int sense =
        sendOut(device, task, sxcFormat(cdb, sizeof cdb, "83 00 00*8 %08zX 0000", list.count),
                list.items, list.count);
    free(list.items);
    task->data = NULL;
    return sense;
}

static SxcBytes walkTape(const Lun *tape, char *lengths, size_t size)
{
    SxcBytes image = readAll(tape->tapeFd);
    SxcBytes data = {0};
    appendBytes(&data, NULL, 0);
    lengths[0] = '\0';
    for (const uint8_t *at = image.items; at < image.items + image.count;) {
        size_t length = (size_t)(at[0] | at[1] << 8 | at[2] << 16);
        size_t used = strlen(lengths);
        sxcFormat(lengths + used, size - used, "%s%zu", used ? " " : "", length);
        appendBytes(&data, at + 4, length);
        at += length ? 8 + length + length % 2 : 4;
    }
    free(image.items);
    return data;
}

const char *recordLengths(const Lun *tape)
{
    static char lengths[256];
    free(walkTape(tape, lengths, sizeof lengths).items);
    return lengths;
}

SxcBytes recordData(const Lun *tape)
{
    char lengths[2];
    return walkTape(tape, lengths, sizeof lengths);
}

bool allZeros(const uint8_t *bytes, size_t length)
{
    return length == 0 || (bytes[0] == 0 && memcmp(bytes, bytes + 1, length - 1) == 0);
}

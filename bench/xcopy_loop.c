/*
 * The least that a program can do to copy extents: libiscsi alone, one segment a command, and a
 * flush. Each line of its input is a source block, a destination block and a count of blocks.
 */
#include <endian.h>
#include <iscsi/iscsi.h>
#include <iscsi/scsi-lowlevel.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    headerSize = 16,
    deviceSize = 32,
    segmentAt = headerSize + 2 * deviceSize,
    listSize = segmentAt + 28,
    mostDepth = 128
};

typedef struct Slot {
    bool isBusy;
    unsigned char list[listSize];
} Slot;

static struct iscsi_context *session;
static unsigned busy;

static void require(bool good, const char *action)
{
    if (good)
        return;
    fprintf(stderr, "cannot %s: %s\n", action, session ? iscsi_get_error(session) : "");
    exit(1);
}

static int logIn(const char *text)
{
    require((session = iscsi_create_context("iqn.2026-12.invalid.sxc:loop")), "start");
    struct iscsi_url *url = iscsi_parse_full_url(session, text);
    require(url, "read the URL");
    iscsi_set_session_type(session, ISCSI_SESSION_NORMAL);
    iscsi_set_header_digest(session, ISCSI_HEADER_DIGEST_NONE);
    require(iscsi_full_connect_sync(session, url->portal, url->lun) == 0, "log in");
    int lun = url->lun;
    iscsi_destroy_url(url);
    return lun;
}

/* By its NAA designator, as a disk of 512-byte blocks. */
static void describe(int lun, unsigned char device[deviceSize])
{
    struct scsi_task *task = iscsi_inquiry_sync(session, lun, 1, 0x83, 255);
    require(task && task->status == SCSI_STATUS_GOOD, "identify a disk");
    const unsigned char *page = task->datain.data;
    for (int at = 4; !device[0] && at + 20 <= task->datain.size; at += 4 + page[at + 3]) {
        if ((page[at + 1] & 0x3F) == 3 && page[at + 3] == 16) {
            device[0] = 0xE4;
            memcpy(device + 4, page + at, 20);
            device[30] = 2;
        }
    }
    scsi_free_scsi_task(task);
    require(device[0], "find a designator");
}

static void onReply(struct iscsi_context *context, int status, void *task, void *slot)
{
    (void)context;
    require(status == SCSI_STATUS_GOOD, "copy");
    scsi_free_scsi_task(task);
    ((Slot *)slot)->isBusy = false;
    busy--;
}

static void awaitBelow(unsigned count)
{
    while (busy >= count) {
        struct pollfd watched = {iscsi_get_fd(session), (short)iscsi_which_events(session), 0};
        require(poll(&watched, 1, 30000) > 0 && iscsi_service(session, watched.revents) == 0,
                "wait");
    }
}

static void fillIn(unsigned char *segment, char *line)
{
    uint64_t source = htobe64(strtoull(line, &line, 10));
    uint64_t destination = htobe64(strtoull(line, &line, 10));
    uint16_t blocks = htobe16((uint16_t)strtoul(line, NULL, 10));
    memcpy(segment + 10, &blocks, sizeof blocks);
    memcpy(segment + 12, &source, sizeof source);
    memcpy(segment + 20, &destination, sizeof destination);
}

int main(int count, char **arguments)
{
    static Slot slots[mostDepth];
    Slot pattern = {true,
                    {[1] = 0x18,
                     [3] = 2 * deviceSize,
                     [11] = listSize - segmentAt,
                     [segmentAt] = 0x02,
                     [segmentAt + 3] = 24,
                     [segmentAt + 7] = 1}};
    unsigned depth = count == 4 ? (unsigned)strtoul(arguments[3], NULL, 10) : 0;
    require(depth > 0 && depth <= mostDepth, "run without DESTINATION_URL SOURCE_LUN DEPTH");
    int lun = logIn(arguments[1]);
    describe((int)strtol(arguments[2], NULL, 10), pattern.list + headerSize);
    describe(lun, pattern.list + headerSize + deviceSize);
    for (char line[100]; fgets(line, sizeof line, stdin); busy++) {
        awaitBelow(depth);
        Slot *slot = slots;
        while (slot->isBusy)
            slot++;
        *slot = pattern;
        fillIn(slot->list + segmentAt, line);
        require(iscsi_extended_copy_task(session, lun, &(struct iscsi_data){listSize, slot->list},
                                         onReply, slot),
                "send");
    }
    awaitBelow(1);
    struct scsi_task *task = iscsi_synchronizecache10_sync(session, lun, 0, 0, 0, 0);
    require(task && task->status == SCSI_STATUS_GOOD, "flush");
    scsi_free_scsi_task(task);
    iscsi_destroy_context(session);
    return 0;
}

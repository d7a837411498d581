/*
 * The lock is a name in the abstract namespace of unix sockets. Unlike a file, it needs no folder
 * that every user may write to, and leaves nothing behind.
 */
#include "media/hostlock.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>
#include <xxhash.h>

/* Other releases make the same name, so it never changes. */
static socklen_t nameLock(const SxcIscsiAddress *drive, struct sockaddr_un *name)
{
    uint64_t portal = XXH3_64bits(drive->portal, strlen(drive->portal));
    uint64_t lun = XXH3_64bits(drive->targetLun, strlen(drive->targetLun));
    *name = (struct sockaddr_un){.sun_family = AF_UNIX};
    char *text = name->sun_path + 1;
    sxcFormat(text, sizeof name->sun_path - 1, "sxc-drive-%016" PRIx64 "%016" PRIx64, portal, lun);
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + strlen(text));
}

int sxcLockDriveOnHost(const SxcIscsiAddress *drive, SxcError *error)
{
    struct sockaddr_un name;
    socklen_t length = nameLock(drive, &name);
    int lock = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (lock >= 0 && bind(lock, (struct sockaddr *)&name, length) == 0)
        return lock;
    int problem = errno;
    if (lock >= 0)
        close(lock);
    if (problem == EADDRINUSE)
        (void)SXC_FAIL_WITH(error, sxcRemedyWait, sxcErrorInUse,
                            "another program on this host is using the drive");
    else
        sxcSetError(error, sxcErrorResources, "cannot lock the drive: %s", sxcErrnoText(problem));
    return -1;
}

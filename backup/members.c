/* Headers, and the members that have no file's bytes. */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "backup/saver.h"

static const char *nameOf(SxcSaver *saver, bool isGroup, uint32_t id)
{
    SxcOwner *owner = &saver->owners[isGroup][id % sxcRememberedOwners];
    if (!owner->isKnown || owner->id != id) {
        const struct group *group = isGroup ? getgrgid(id) : NULL;
        const struct passwd *user = isGroup ? NULL : getpwuid(id);
        *owner = (SxcOwner){true, id, ""};
        sxcFormat(owner->name, sizeof owner->name, "%s",
                  group  ? group->gr_name
                  : user ? user->pw_name
                         : "");
    }
    return owner->name;
}

bool sxcAddHeader(SxcSaver *saver, SxcMember member, SxcPlace place)
{
    saver->records.count = 0;
    int problem = place.fd < 0 ? 0 : sxcSaveAttributes(place, &saver->records);
    if (problem)
        sxcNotify(&saver->account, sxcNoticeFailed, member.path,
                  "cannot save all its attributes: %s", sxcErrnoText(problem));
    member.records = &saver->records;
    member.user = nameOf(saver, false, member.status->st_uid);
    member.group = member.group ? member.group : nameOf(saver, true, member.status->st_gid);
    return sxcEncodeMember(&member, &saver->stream.literals) ? sxcPlaceLiterals(&saver->stream)
                                                             : SXC_NO_MEMORY(&saver->account.error);
}

bool sxcAddNote(SxcSaver *saver, const char *name, const void *paths, size_t length)
{
    SxcStream *stream = &saver->stream;
    char path[64];
    struct stat status = {
        .st_mode = S_IFREG | 0600, .st_size = (off_t)length, .st_mtim = {time(NULL), 0}};
    SxcRegions whole = {&(SxcRegion){0, length}, 1, 0};
    uint64_t start = stream->length;
    sxcFormat(path, sizeof path, "%s%" PRIu64, name, ++saver->notes);
    if (!sxcAddHeader(
            saver, (SxcMember){path, .status = &status, .group = SXC_NOTE_GROUP, .regions = &whole},
            (SxcPlace){-1, NULL}))
        return false;
    if (!sxcAppend(&stream->literals, paths, length) ||
        !sxcAppend(&stream->literals, NULL, sxcGapTo(length, sxcPaxBlock)))
        return SXC_NO_MEMORY(&saver->account.error);
    bool good = sxcPlaceLiterals(stream);
    sxcWriteLine(&saver->index,
                 &(SxcLine){sxcLineNote, start, stream->length - start, .path = path});
    return good;
}

bool sxcSaveOther(SxcSaver *saver, const char *path, SxcPlace place, const struct stat *status)
{
    char target[PATH_MAX] = "";
    bool isLink = S_ISLNK(status->st_mode);
    if (isLink && readlinkat(place.fd, place.name, target, sizeof target - 1) < 0) {
        sxcNotify(&saver->account, errno == ENOENT ? sxcNoticeSkipped : sxcNoticeFailed, path,
                  "cannot read it: %s", sxcErrnoText(errno));
        return true;
    }
    return sxcAddHeader(saver, (SxcMember){path, isLink ? target : NULL, .status = status}, place);
}

/* GNU tar sets a folder's times when it leaves it, and coming back for a file would spoil them. */
bool sxcRepeatFolderOf(SxcSaver *saver, const char *path)
{
    char *folder = strndup(path, (size_t)(strrchr(path, '/') - path));
    int fd =
        folder ? openat(saver->root, folder, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC) : -1;
    struct stat status;
    bool good = fd < 0 || fstat(fd, &status) != 0 ||
                sxcAddHeader(saver, (SxcMember){folder, .status = &status}, (SxcPlace){fd, NULL});
    if (fd >= 0)
        close(fd);
    free(folder);
    return good;
}

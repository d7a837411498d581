#include "backup/members.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/beneath.h"

static const SxcPlace noAttributes = {-1, NULL};

static const char *lookUpUser(uint32_t id)
{
    const struct passwd *user = getpwuid(id);
    return user ? user->pw_name : "";
}

static const char *lookUpGroup(uint32_t id)
{
    const struct group *group = getgrgid(id);
    return group ? group->gr_name : "";
}

static const char *nameOf(SxcOwnerName *cache, uint32_t id, const char *(*lookUp)(uint32_t id))
{
    SxcOwnerName *owner = &cache[id % sxcCachedOwners];
    if (!owner->isCached || owner->id != id) {
        *owner = (SxcOwnerName){true, id, ""};
        sxcFormat(owner->name, sizeof owner->name, "%s", lookUp(id));
    }
    return owner->name;
}

bool sxcAddHeader(SxcMemberWriter *writer, SxcMember member, SxcPlace place)
{
    writer->records.count = 0;
    int problem = place.fd < 0 ? 0 : sxcSaveAttributes(place, &writer->records);
    if (problem)
        sxcNotify(writer->account, sxcNoticeFailed, member.path,
                  "cannot save all its attributes: %s", sxcErrnoText(problem));
    member.records = &writer->records;
    member.user = nameOf(writer->users, member.status->st_uid, lookUpUser);
    if (!member.group)
        member.group = nameOf(writer->groups, member.status->st_gid, lookUpGroup);
    if (!sxcEncodeMember(&member, &writer->stream->literals))
        return SXC_NO_MEMORY(&writer->account->error);
    return sxcPlaceLiterals(writer->stream);
}

/* Writes the index's line for the member that runs from start to the archive's end. */
static void indexLastMember(SxcMemberWriter *writer, SxcLineKind kind, uint64_t start,
                            const char *path)
{
    sxcWriteLine(writer->index,
                 &(SxcLine){kind, start, writer->stream->length - start, .path = path});
}

bool sxcAddNote(SxcMemberWriter *writer, const char *kind, const void *paths, size_t length)
{
    char path[64];
    struct stat status = {
        .st_mode = S_IFREG | 0600, .st_size = (off_t)length, .st_mtim = {time(NULL), 0}};
    SxcRegions whole = {&(SxcRegion){0, length}, 1, 0};
    SxcMember note = {path, .status = &status, .group = SXC_NOTE_GROUP, .regions = &whole};
    uint64_t start = writer->stream->length;
    writer->noteCount++;
    sxcFormat(path, sizeof path, "%s%" PRIu64, kind, writer->noteCount);
    if (!sxcAddHeader(writer, note, noAttributes))
        return false;
    if (!sxcAddLiterals(writer->stream, paths, length) || !sxcPadToBlock(writer->stream))
        return false;
    indexLastMember(writer, sxcLineNote, start, path);
    return true;
}

bool sxcAddSpecialFile(SxcMemberWriter *writer, const char *path, SxcPlace place,
                       const struct stat *status)
{
    char target[PATH_MAX] = "";
    bool isLink = S_ISLNK(status->st_mode);
    if (isLink && readlinkat(place.fd, place.name, target, sizeof target - 1) < 0) {
        sxcNotify(writer->account, errno == ENOENT ? sxcNoticeSkipped : sxcNoticeFailed, path,
                  "cannot read it: %s", sxcErrnoText(errno));
        return true;
    }
    return sxcAddHeader(writer, (SxcMember){path, isLink ? target : NULL, .status = status}, place);
}

bool sxcAddHardLink(SxcMemberWriter *writer, const char *path, const char *target,
                    const struct stat *status)
{
    SxcMember link = {path, target, .isHardLink = true, .status = status};
    return sxcAddHeader(writer, link, noAttributes);
}

bool sxcAddLateHardLink(SxcMemberWriter *writer, const char *path, const char *target,
                        const struct stat *status)
{
    if (!sxcRepeatFolderOf(writer, path))
        return false;
    uint64_t start = writer->stream->length;
    if (!sxcAddHardLink(writer, path, target, status))
        return false;
    indexLastMember(writer, sxcLineAgain, start, path);
    return true;
}

static bool addFolderOf(SxcMemberWriter *writer, const char *path, int fd)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return true;
    char *folder = strndup(path, (size_t)(strrchr(path, '/') - path));
    if (!folder)
        return SXC_NO_MEMORY(&writer->account->error);
    bool good = sxcAddHeader(writer, (SxcMember){folder, .status = &status}, (SxcPlace){fd, NULL});
    free(folder);
    return good;
}

/* A folder that has gone since it was saved is not repeated. */
bool sxcRepeatFolderOf(SxcMemberWriter *writer, const char *path)
{
    int parent;
    if (sxcOpenParentBeneath(writer->root, path, false, &parent) != 0)
        return true;
    int fd = openat(parent, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    close(parent);
    if (fd < 0)
        return true;
    bool good = addFolderOf(writer, path, fd);
    close(fd);
    return good;
}

void sxcFreeMemberWriter(SxcMemberWriter *writer)
{
    free(writer->records.items);
}

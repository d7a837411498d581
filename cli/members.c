#include "cli/members.h"

#include <inttypes.h>
#include <string.h>
#include <time.h>

#include "cli/escape.h"
#include "cli/json.h"

/* By name, unless one is missing or could upset the terminal. */
static void describeOwner(const SxcListed *member, char *text, size_t size)
{
    sxcFormat(text, size, "%s/%s", member->user, member->group);
    bool hasNames = member->user[0] && member->group[0];
    if (!hasNames || strpbrk(text, "\033\n\r"))
        sxcFormat(text, size, "%" PRId64 "/%" PRId64, member->uid, member->gid);
}

static void printAttributes(const SxcListed *member)
{
    char owner[128];
    describeOwner(member, owner, sizeof owner);
    char date[32] = "";
    struct tm parts;
    if (localtime_r(&(time_t){member->modified}, &parts))
        strftime(date, sizeof date, "%F %R", &parts);
    printf("%s%-17s %13" PRId64 " %s ", member->mode, owner, member->size, date);
}

void sxcPrintMember(const SxcListed *member)
{
    if (member->isDeleted)
        printf("%-59s ", "deleted");
    else
        printAttributes(member);
    sxcPrintMemberName(member->path, stdout);
    if (member->target) {
        fputs(member->isHardLink ? " link to " : " -> ", stdout);
        sxcPrintMemberName(member->target, stdout);
    }
    putchar('\n');
}

void sxcPrintMemberAsJson(const SxcListed *member)
{
    json_t *object = json_object();
    json_object_set_new(object, "path", sxcJsonText(member->path));
    json_object_set_new(object, "deleted", json_boolean(member->isDeleted));
    if (!member->isDeleted) {
        json_object_set_new(object, "mode", json_string(member->mode));
        json_object_set_new(object, "user", sxcJsonText(member->user));
        json_object_set_new(object, "group", sxcJsonText(member->group));
        json_object_set_new(object, "uid", json_integer(member->uid));
        json_object_set_new(object, "gid", json_integer(member->gid));
        json_object_set_new(object, "size", json_integer(member->size));
        json_object_set_new(object, "modified", json_integer(member->modified));
        json_object_set_new(object, "target", sxcJsonText(member->target));
    }
    json_dumpf(object, stdout, 0);
    json_decref(object);
}

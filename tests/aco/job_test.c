/* Job files that must be refused, each with its line. */
#include <stdio.h>
#include <string.h>
#include <sxc/job.h>

#include "aco/limits.h"
#include "base/error.h"
#include "tests/support/harness.h"

static void checkFile(const char *path, SxcStatus status, const char *words)
{
    SxcResult result = {.size = sizeof result};
    SxcJob *job = sxcJobLoad(path, &result);
    CHECK(!job);
    CHECK_EQUAL(result.status, status);
    CHECK_HAS(result.message, words);
    sxcJobFree(job);
}

/* The body is line 2, after a disk "d" and a tape "t". */
static void checkBody(const char *body, const char *words)
{
    char text[400];
    sxcFormat(text, sizeof text, "<job version='1'><disk name='d'/><tape name='t'/>\n%s</job>",
              body);
    writeFile("job.xml", text, strlen(text));
    checkFile("job.xml", sxcErrorInvalid, sxcFormat(text, sizeof text, "job.xml:2: %s", words));
}

static void checkOrder(const char *order, const char *words)
{
    char body[200];
    checkBody(sxcFormat(body, sizeof body, "<orders><%s/></orders>", order), words);
}

TEST(aBadNumberIsQuoted)
{
    checkOrder("fifo-discard fifo='f' bytes='some'", "bytes=\"some\" is not a number");
    checkOrder("write-filemarks tape='t' count='all'", "count=\"all\" is not a number");
    checkBody("<disk name='e' size='big'/>", "size=\"big\" is not a number");
    checkOrder("space tape='t' records='-x'", "records=\"-x\" is not a number");
    checkOrder("tape-to-fifo tape='t' records='1' record-size='16M' fifo='f'",
               "record-size=\"16M\" is past the limit of 16777215");
}

TEST(aNameMayNotBeEmpty)
{
    checkOrder("fifo-discard fifo='' bytes='1'", "fifo=\"\" is empty");
    checkOrder("literal-to-fifo fifo='f' file=''", "file=\"\" is empty");
    checkBody("<disk name='e' url=''/>", "url=\"\" is empty");
}

TEST(aLiteralsFileMustBeReadable)
{
    checkOrder("literal-to-fifo fifo='f' file='absent'",
               "file=\"absent\" cannot be read: No such file");
    checkOrder("literal-to-fifo fifo='f' file='.'", "file=\".\" cannot be read: Is a directory");
}

TEST(elementsMustStandInTheirPlaces)
{
    checkBody("<tape name='d'/>", "a second device is named \"d\"");
    checkBody("<disk name='e'><orders/></disk>",
              "<orders> stands inside an element that holds none");
    checkBody("<orders/><orders/>", "a job has only one <orders>");
    checkBody("<rewind tape='t'/>", "unknown element <rewind>: <job> holds");
}

TEST(oneDeviceTooManyIsRefused)
{
    FILE *file = fopen("job.xml", "w");
    MUST(file);
    fputs("<job version='1'>", file);
    for (int i = 0; i <= SXC_MAX_DEVICES; i++)
        fprintf(file, "<disk name='d%d'/>\n", i);
    fputs("<orders/></job>", file);
    MUST(fclose(file) == 0);
    checkFile("job.xml", sxcErrorLimit, "job.xml:1001: the job has more than the limit of 1000");
}

TEST(aPathIsNeeded)
{
    checkFile(NULL, sxcErrorInvalid, "path is NULL");
}

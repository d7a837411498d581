/* XML files, whatever their elements mean. */
#include <stdlib.h>
#include <string.h>

#include "format/xml.h"
#include "tests/support/harness.h"

static bool acceptElement(void *context, const SxcElement *element, SxcError *error)
{
    (void)context;
    (void)element;
    (void)error;
    return true;
}

static void checkFile(const char *path, SxcStatus status, const char *words)
{
    SxcError error = SXC_NO_ERROR;
    CHECK(!sxcReadXml(path, acceptElement, NULL, &error));
    CHECK_EQUAL(error.status, status);
    CHECK_HAS(error.message, words);
}

static void checkRefused(const char *text, const char *words)
{
    writeFile("f.xml", text, strlen(text));
    checkFile("f.xml", sxcErrorInvalid, words);
}

TEST(aFileThatCannotBeReadIsNamed)
{
    checkFile(".", sxcErrorNotReady, ".: Is a directory");
}

TEST(theEncodingMustBeKnownAndTrue)
{
    checkRefused("<?xml version='1.0' encoding='Runic'?><a/>",
                 "f.xml:1: unknown encoding \"Runic\"");
    checkRefused("<a>\n<b c='\xE9'/>\n<b c='\x81'/></a>", "f.xml:3: byte 0x81 is not WINDOWS-1252");
}

TEST(namesOfOtherNamespacesAreRefused)
{
    checkRefused("<a xmlns:n='urn:n'>\n<n:b\n/></a>", "f.xml:2: unknown element <n:b>");
    checkRefused("<a xmlns:n='urn:n' n:c='1'/>", "f.xml:1: <a> has an unknown attribute \"n:c\"");
}

TEST(oneAttributeTooManyIsRefused)
{
    checkRefused("<x a='' b='' c='' d='' e='' f='' g='' h='' i='' j='' k='' l='' m='' n='' o='' "
                 "p='' q=''/>",
                 "<x> has an unknown attribute \"q\"");
}

TEST(aFileThatIsCutShortSaysSo)
{
    checkRefused("", "the file holds no element");
    checkRefused("<a><b/>", "the file ends before its elements are closed");
}

TEST(aSlipOfTheKeyboardIsNamedWithItsLine)
{
    static const char *const cases[][2] = {
        {"<b c='x & y'/>", "write &amp;"},
        {"<b c='x?y=1&z=2'/>", "write &amp;"},
        {"<b c='&nbsp;'/>", "write &amp;"},
        {"<b c='&#z;'/>", "write &amp;"},
        {"<b c=1/>", "needs straight quotes"},
        {"<b c=\xE2\x80\x9Cx\xE2\x80\x9D/>", "needs straight quotes"},
        {"<b c/>", "needs = and a value"},
        {"<b c='1'd='2'/>", "a space is missing"},
        {"<b c='x<y'/>", "must be written &lt;"},
        {"<b c='1' <b/>", "a tag is not closed"},
        {"<!-- run with --force -->", "a comment may not hold --"},
        {"<?xml version='1.0'?>", "only at the start"},
        {"<b c='\x01'/>", "a control character"},
        {"<!b>", "starts no element or comment"},
        {"</a><a>", "something follows the end"},
    };
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        char text[100];
        sxcFormat(text, sizeof text, "<a>\n%s</a>            ", cases[i][0]);
        checkRefused(text, "f.xml:2: malformed XML: ");
        checkRefused(text, cases[i][1]);
    }
    checkRefused("lba,count\n1,2\n", "the file does not start with an element");
    checkRefused("<a b='\xC3\xA9' c='\xE9'/>", "mixes UTF-8 with another encoding");
}

TEST(aFaultQuotesNoSecret)
{
    static const char text[] = "<a secret='one&two;three'/>";
    SxcError error = SXC_NO_ERROR;
    writeFile("f.xml", text, strlen(text));
    CHECK(!sxcReadXml("f.xml", acceptElement, NULL, &error));
    CHECK(!strstr(error.message, "two"));
}

TEST(aValuePastTheLimitSaysSo)
{
    enum {
        length = 10'200'000
    };
    char *text = malloc(length + 1);
    MUST(text);
    sxcFormat(text, length + 1, "<a><b c='%*s'/></a>", length - 20, "");
    checkRefused(text, "longer than the limit of 10 MB");
    free(text);
}

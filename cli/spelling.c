#include "cli/spelling.h"

#include <string.h>

#include "base/arithmetic.h"
#include "base/url.h"

enum {
    longestWord = 32
};

/* What other programs call it, and what sxc does. */
static const char *const synonyms[][2] = {
    {"list", "ls"},          {"ls", "list"},    {"delete", "rm"},         {"remove", "rm"},
    {"create", "init"},      {"df", "status"},  {"rebalance", "balance"}, {"repair", "scrub"},
    {"cp", "copy"},          {"clone", "copy"}, {"-v", "--verbose"},      {"-q", "--quiet"},
    {"-n", "--dry-run"},     {"-f", "--force"}, {"-r", "--recursive"},    {"-V", "--version"},
    {"version", "--version"}};

static bool isSynonym(const char *word, const char *candidate)
{
    for (size_t i = 0; i < SXC_COUNT(synonyms); i++) {
        if (strcmp(synonyms[i][0], word) == 0 && strcmp(synonyms[i][1], candidate) == 0)
            return true;
    }
    return false;
}

/* As "status" is to "store status". */
static bool lacksOnlyGroup(const char *word, const char *candidate)
{
    const char *space = strrchr(candidate, ' ');
    return space && strcmp(space + 1, word) == 0;
}

/* Letters that are added, dropped, changed, or swapped with the next. */
static size_t countEdits(const char *a, const char *b)
{
    size_t aLength = strlen(a);
    size_t bLength = strlen(b);
    size_t edits[longestWord + 1][longestWord + 1];
    for (size_t i = 0; i <= aLength; i++) {
        for (size_t j = 0; j <= bLength; j++) {
            if (i == 0 || j == 0) {
                edits[i][j] = i + j;
                continue;
            }
            size_t byAddingOrDropping = sxcMin(edits[i - 1][j], edits[i][j - 1]) + 1;
            size_t byChanging = edits[i - 1][j - 1] + (a[i - 1] != b[j - 1]);
            edits[i][j] = sxcMin(byAddingOrDropping, byChanging);
            bool areSwapped = i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1];
            if (areSwapped)
                edits[i][j] = sxcMin(edits[i][j], edits[i - 2][j - 2] + 1);
        }
    }
    return edits[aLength][bLength];
}

static size_t mostEditsFor(size_t length)
{
    if (length > 6)
        return 2;
    return length > 2 ? 1 : 0;
}

void sxcConsider(SxcGuess *guess, const char *candidate)
{
    size_t length = strlen(guess->word);
    if (length > longestWord || strlen(candidate) > longestWord)
        return;
    size_t most = mostEditsFor(length);
    size_t distance = countEdits(guess->word, candidate);
    bool isAbbreviation = length > 4 && sxcStartsWith(candidate, guess->word);
    if (isAbbreviation)
        distance = sxcMin(distance, most);
    if (isSynonym(guess->word, candidate) || lacksOnlyGroup(guess->word, candidate))
        distance = 0;
    bool isNearest = !guess->best || distance < guess->distance;
    if (distance <= most && isNearest)
        *guess = (SxcGuess){guess->word, candidate, distance};
}

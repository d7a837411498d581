#include "cli/spelling.h"

#include "base/arithmetic.h"
#include "base/url.h"

enum {
    longestWord = 32
};

/* What other programs call it. */
static const char *const synonyms[][2] = {
    {"list", "ls"},           {"ls", "list"},           {"delete", "rm"},
    {"remove", "rm"},         {"create", "init"},       {"df", "status"},
    {"rebalance", "balance"}, {"repair", "scrub"},      {"cp", "copy"},
    {"clone", "copy"},        {"-v", "--verbose"},      {"-q", "--quiet"},
    {"-n", "--dry-run"},      {"-f", "--force"},        {"-r", "--recursive"},
    {"-V", "--version"},      {"version", "--version"}, {"status", "store status"},
    {"init", "store init"}};

/* Letters that are added, dropped, changed, or swapped with the next. */
static size_t countEdits(const char *a, const char *b)
{
    size_t lengths[] = {strlen(a), strlen(b)};
    size_t edits[longestWord + 1][longestWord + 1];
    for (size_t i = 0; i <= lengths[0]; i++) {
        for (size_t j = 0; j <= lengths[1]; j++) {
            edits[i][j] = !i || !j ? i + j
                                   : sxcMin(sxcMin(edits[i - 1][j], edits[i][j - 1]) + 1,
                                            edits[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                edits[i][j] = sxcMin(edits[i][j], edits[i - 2][j - 2] + 1);
        }
    }
    return edits[lengths[0]][lengths[1]];
}

void sxcConsider(SxcGuess *guess, const char *candidate)
{
    size_t length = strlen(guess->word);
    if (length > longestWord || strlen(candidate) > longestWord)
        return;
    size_t most = length > 6 ? 2 : length > 2;
    size_t distance = countEdits(guess->word, candidate);
    if (length > 4 && sxcStartsWith(candidate, guess->word))
        distance = sxcMin(distance, most);
    for (size_t i = 0; i < SXC_COUNT(synonyms); i++) {
        if (strcmp(synonyms[i][0], guess->word) == 0 && strcmp(synonyms[i][1], candidate) == 0)
            distance = 0;
    }
    if (distance <= most && (!guess->best || distance < guess->distance))
        *guess = (SxcGuess){guess->word, candidate, distance};
}

bool sxcRefuseWord(const SxcGuess *guess, const char *kind, SxcError *error)
{
    return SXC_FAIL(error, sxcErrorInvalid, "unknown %s \"%s\"%s%s%s", kind,
                    sxcShownUrl(guess->word).text, guess->best ? "; did you mean \"" : "",
                    guess->best ? guess->best : "", guess->best ? "\"?" : "");
}

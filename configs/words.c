/* Prints the commonest words of its input. It is here to be compiled: see gcc.toml. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SLOTS = 1 << 16, LONGEST = 32, SHOWN = 10 };

struct entry {
    char word[LONGEST];
    long count;
};

static struct entry table[SLOTS];

static unsigned hash(const char *word) {
    unsigned value = 0;
    while (*word) value = 31 * value + (unsigned char)*word++;
    return value;
}

static void add(const char *word) {
    for (unsigned tries = 0, slot = hash(word); tries < SLOTS; tries++, slot++) {
        struct entry *entry = &table[slot % SLOTS];
        if (entry->count == 0) strcpy(entry->word, word);
        if (strcmp(entry->word, word) == 0) {
            entry->count++;
            return;
        }
    }
}

static int commoner(const void *left, const void *right) {
    const struct entry *a = left, *b = right;
    return a->count != b->count ? (a->count < b->count ? 1 : -1) : strcmp(a->word, b->word);
}

int main(void) {
    char word[LONGEST];
    int length = 0, letter;
    do {
        letter = getchar();
        if (isalpha(letter)) {
            if (length < LONGEST - 1) word[length++] = (char)tolower(letter);
        } else if (length > 0) {
            word[length] = 0;
            add(word);
            length = 0;
        }
    } while (letter != EOF);
    qsort(table, SLOTS, sizeof *table, commoner);
    for (int rank = 0; rank < SHOWN && table[rank].count; rank++) printf("%7ld %s\n", table[rank].count, table[rank].word);
}

#include "jobs/formats/container_command.h"

#include <string.h>

#include "base/text.h"

#define BLANKS " \t"

/* Each list has a blank before and after each word. An option that is in neither of the last two
 * might or might not take the next word, so nothing after it can be trusted. */
#define PROGRAMS " docker docker-compose podman podman-compose nerdctl kubectl "
#define SWITCHES                                                                         \
    " -i -t -it -ti -T -iT -d -dit -itd -q --rm --init --interactive --tty --no-TTY "    \
    "--detach --privileged --no-deps --read-only --quiet --quiet-pull --remove-orphans " \
    "--service-ports --stdin "
#define OPTIONS                                                                            \
    " -u -e -w -v -f -p -n -c -l -m -H --user --env --env-file --workdir --volume --file " \
    "--volumes-from --mount --name --network --net --entrypoint --project-name --profile " \
    "--project-directory --label --memory --cpus --hostname --host --context --namespace " \
    "--container --kubeconfig --platform --pull --log-driver --cap-add --device --link "

static bool is_in(const char *list, const char *word) {
    AUTO_FREE char *framed = text_format(" %s ", word);
    return strstr(list, framed) != NULL;
}

/* NULL at the end, and for a word that may go on past a blank. */
static char *take_word(char **rest) {
    if (*rest == NULL) {
        return NULL;
    }
    *rest += strspn(*rest, BLANKS);
    char *word = strsep(rest, BLANKS);
    for (const char *at = word; (at = strpbrk(at, "'\"`\\")) != NULL; at++) {
        if (*at == '\\' || (at = strchr(at + 1, *at)) == NULL) {
            return NULL;
        }
    }
    return word[0] != '\0' ? word : NULL;
}

/* The next word that is not an option or an option's value. */
static char *take_operand(char **rest) {
    char *word;
    while ((word = take_word(rest)) != NULL && word[0] == '-') {
        const bool stands_alone = is_in(SWITCHES, word) || strchr(word, '=') != NULL;
        if (!stands_alone && (!is_in(OPTIONS, word) || take_word(rest) == NULL)) {
            return NULL;
        }
    }
    return word;
}

ContainerCommand container_command_read(const char *program, char *arguments) {
    char *action = is_in(PROGRAMS, program) ? take_operand(&arguments) : NULL;
    if (text_equal(action, "compose") || text_equal(action, "container")) {
        action = take_operand(&arguments);
    }
    /* Only for `start` is -a a switch. */
    if (text_equal(action, "start") && arguments != NULL && text_starts_with(arguments, "-a")) {
        take_word(&arguments);
    }
    char *target = action != NULL ? take_operand(&arguments) : NULL;
    /* A variable or a pattern may stand for any number of words. */
    if (target == NULL || strpbrk(target, "$`*?") != NULL) {
        return (ContainerCommand){0};
    }
    if (text_equal(action, "exec") && text_equal(program, "kubectl")) {
        char *separator = arguments != NULL ? strstr(arguments, "-- ") : NULL;
        return (ContainerCommand){.command = separator != NULL ? separator + 3 : NULL};
    }
    if (text_equal(action, "exec")) {
        return (ContainerCommand){.command = arguments};
    }
    /* The words after an image may be arguments of its entrypoint. */
    if (text_equal(action, "run") || text_equal(action, "start")) {
        char *name = basename(target);
        return (ContainerCommand){.name = strsep(&name, ":@")};
    }
    return (ContainerCommand){0};
}

/* A subscriber on libre, which refreshes by itself. See mod.rs for the arguments. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define HAVE_INTTYPES_H
#define HAVE_STDBOOL_H
#define HAVE_INET6
#include <re.h>

static int on_challenge(char **user, char **password, const char *realm, void *context)
{
    char **argv = context;
    return str_dup(user, argv[4]) | str_dup(password, argv[5]);
}

static void on_notify(struct sip *sip, const struct sip_msg *notify, void *context)
{
    printf("NOTIFY: %.*s\n", (int)mbuf_get_left(notify->mb), (char *)mbuf_buf(notify->mb));
    fflush(stdout);
    sip_treply(NULL, sip, notify, 200, "OK");
}

static void on_close(int error, const struct sip_msg *message,
                     const struct sipevent_substate *state, void *context)
{
    printf("ended: error %d, status %d\n", error, message ? message->scode : 0);
    exit(1);
}

int main(int argc, char **argv)
{
    if (argc != 7)
        return 2;
    char proxy[64];
    snprintf(proxy, sizeof proxy, "sip:%s", argv[2]);
    const char *route[] = {proxy};

    struct sa local;
    struct sip *sip;
    struct sipevent_sock *events;
    struct sipsub *subscription;
    return libre_init()
        || sa_set_str(&local, "127.0.0.1", atoi(argv[1]))
        || sip_alloc(&sip, NULL, 16, 16, 16, "libre", NULL, NULL)
        || sip_transp_add(sip, SIP_TRANSP_UDP, &local)
        || sipevent_listen(&events, sip, 16, 16, NULL, NULL)
        || sipevent_subscribe(&subscription, events, argv[3], NULL, "sip:radio@example.com",
                              "xcap-diff", NULL, atoi(argv[6]), "radio", route, 1, on_challenge,
                              argv, false, NULL, on_notify, on_close, NULL,
                              "Accept: application/xcap-diff+xml\r\n")
        || re_main(NULL);
}

/* Delivers an alert or a mail, by running a command, the mailer or polycron-http. */
#pragma once

#include "supervisor/step.h"

/* Makes one attempt, and reports it to the daemon if that is still there. */
void delivery_run(Supervisor *supervisor);

/* Through smtp-url, or else sendmail. The mail lacks the headers of mail_add_origin. */
void delivery_send_mail(Supervisor *supervisor, const char *to, const Buffer *mail,
                        DeliveryReport *report);

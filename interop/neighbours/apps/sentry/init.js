import { writeSync } from 'node:fs';
import * as Sentry from '@sentry/node';

// Events go to standard output, and nothing goes to the DSN.
Sentry.init({
  dsn: 'http://key@127.0.0.1/1',
  sendClientReports: false,
  spotlight: false,
  transport: () => ({
    async send([, items]) {
      for (const [{ type }, event] of items)
        if (type === 'event') writeSync(1, `${JSON.stringify({ event: summary(event) })}\n`);
      return {};
    },
    flush: async () => true,
  }),
});

function summary({ exception, level, user, tags, breadcrumbs = [] }) {
  const crumbs = breadcrumbs.filter(({ category }) => category === 'test').map(({ message }) => message);
  return { message: exception.values.at(-1).value, level, user: user?.id, tags, crumbs };
}

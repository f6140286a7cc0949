// Two parts of a page share one client, and one of them goes away.

import { flushSync } from 'react-dom';
import { createRoot } from 'react-dom/client';
import { app, clientFor } from './app.js';

const { document, settings } = globalThis;
const client = clientFor(settings);
const roots = ['staying', 'leaving'].map((id) => createRoot(document.getElementById(id)));
flushSync(() => roots.forEach((root) => root.render(app(client))));
roots[1].unmount();

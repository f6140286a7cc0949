import { hydrateRoot } from 'react-dom/client';
import { app, clientFor } from './app.js';

hydrateRoot(globalThis.document.getElementById('app'), app(clientFor(globalThis.settings)));

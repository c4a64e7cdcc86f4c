/** The served page. It loads nothing from anywhere else. */
import script from 'virtual:inspector-page';
import { ICON_URL } from '../icon.js';

export const HEADERS = {
  // The terminal widget writes style elements.
  'content-security-policy':
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

const html = (token: string): string => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Orrery inspector</title>
<link rel="icon" href="${ICON_URL}">
<body style="margin: 0"><main style="height: 100dvh"></main>
<script type="module" src="/viewer.js?token=${token}"></script>
`;

export function resource(path: string, token: string): { readonly type: string; readonly body: string } | undefined {
  if (path === '/') return { type: 'text/html', body: html(token) };
  return path === '/viewer.js' ? { type: 'text/javascript', body: script } : undefined;
}

const ICON =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24">' +
  '<circle cx="12" cy="12" r="9" fill="none" stroke="#8a94a6" stroke-width="1.5"/>' +
  '<circle cx="12" cy="12" r="4" fill="#e8a317"/><circle cx="18.4" cy="5.6" r="2.8" fill="#4f7df3"/></svg>';

export const ICON_URL = `data:image/svg+xml,${encodeURIComponent(ICON)}`;

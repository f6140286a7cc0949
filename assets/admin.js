// Conveniences only: every page works without this script.
'use strict';

function enhance() {
  for (const button of document.querySelectorAll('[data-copy]')) {
    // Browsers offer the clipboard on HTTPS and on localhost only.
    button.hidden = !navigator.clipboard;
  }
  for (const box of document.querySelectorAll('[data-select-all]')) box.hidden = false;
  if (document.querySelector('[data-refresh]')) setTimeout(refresh, 1500);
}

// Follows work that goes on in the background.
async function refresh() {
  try {
    const page = await (await fetch(location.href)).text();
    const main = new DOMParser().parseFromString(page, 'text/html').querySelector('#main');
    if (main) document.querySelector('#main').replaceWith(main);
  } catch {
    // The server may be restarting; the next try will tell.
  }
  enhance();
}

document.addEventListener('click', async (event) => {
  const button = event.target.closest('[data-copy]');
  if (!button) return;
  await navigator.clipboard.writeText(button.previousElementSibling.textContent);
  button.textContent = 'Copied';
  setTimeout(() => (button.textContent = 'Copy'), 1500);
});

document.addEventListener('change', ({ target }) => {
  if (!target.matches('[data-select-all]')) return;
  for (const box of target.closest('table').querySelectorAll('td.select input')) box.checked = target.checked;
});

document.addEventListener('keydown', (event) => {
  const search = document.querySelector('.search input');
  if (event.key !== '/' || !search || event.target.matches('input, textarea, select')) return;
  event.preventDefault();
  search.focus();
});

// Sends a form that has a file in the background, to show how far it has got.
document.addEventListener('submit', (event) => {
  const form = event.target;
  const progress = form.querySelector('progress');
  if (!progress) return;
  event.preventDefault();
  progress.hidden = false;
  form.querySelector('button').disabled = true;

  const request = new XMLHttpRequest();
  request.open('POST', form.getAttribute('action'));
  request.responseType = 'document';
  request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / total);
  request.upload.onload = () => progress.removeAttribute('value');
  request.onloadend = () => {
    // Sent the plain way, a failure shows as the browser or the proxy reports it.
    if (!request.response?.querySelector('#main')) return form.submit();
    history.replaceState(null, '', request.responseURL);
    document.title = request.response.title;
    document.body.replaceWith(request.response.body);
    enhance();
    document.querySelector('[aria-invalid]')?.focus();
  };
  request.send(new FormData(form));
});

enhance();

FROM python:3.11-slim

RUN useradd --uid 10001 --create-home bard \
    && install --directory --owner bard --group bard /var/lib/bard

COPY . /tmp/source
RUN pip install --no-cache-dir --constraint /tmp/source/constraints.txt /tmp/source \
    && rm -r /tmp/source

USER bard
WORKDIR /home/bard
ENV BARD_DATA_DIR=/var/lib/bard PYTHONUNBUFFERED=1
EXPOSE 8000
CMD ["bard", "serve", "--host", "0.0.0.0", "--port", "8000"]

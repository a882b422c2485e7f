FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
# As constraints, the pins give the tested versions without the tools for testing.
RUN python -m venv /opt/perdure \
    && /opt/perdure/bin/pip install --no-cache-dir --constraint requirements.txt ".[traces,video]" ./sdk/python

FROM python:3.11-slim
COPY --from=build /opt/perdure /opt/perdure
ENV PATH=/opt/perdure/bin:$PATH
# Group 0 may write too, for platforms that pick a user id of their own.
RUN install -d -o 10001 -g 0 -m 770 /var/lib/perdure /srv/uploads
WORKDIR /var/lib/perdure
USER 10001:10001
EXPOSE 8700
ENTRYPOINT ["perdure"]
CMD ["serve", "--host", "0.0.0.0"]

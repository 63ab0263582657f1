# The broker. From the repository's root:
#     docker build -t skyhop-mosquitto docker/mosquitto
# BASE is any image with /usr/sbin/mosquitto and its user. With no registry, run docker/build-offline.
ARG BASE=eclipse-mosquitto:2
FROM ${BASE}
LABEL org.skyhop.image=mosquitto
COPY mosquitto.conf /etc/skyhop-mosquitto.conf
USER mosquitto
CMD ["/usr/sbin/mosquitto", "-c", "/etc/skyhop-mosquitto.conf"]

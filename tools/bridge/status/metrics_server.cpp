#include "tools/bridge/status/metrics_server.hpp"

#include <microhttpd.h>

#include "core/base/setting_error.hpp"
#include "gst/system/gst_handles.hpp"
#include "tools/bridge/streams/native_address.hpp"

namespace triage::bridge {
namespace {

// A few scrapers and a person. Each connection may take 32 KiB, so idle ones cost little.
constexpr unsigned kMostConnections = 64;
constexpr unsigned kIdleSeconds = 5;

MHD_Result respond(MHD_Connection* connection, unsigned status, std::string text) {
  const std::unique_ptr<MHD_Response, gst::FreeWith<MHD_destroy_response>> response(
      MHD_create_response_from_buffer(text.size(), text.data(), MHD_RESPMEM_MUST_COPY));
  if (!response) {
    return MHD_NO;
  }
  MHD_add_response_header(response.get(), MHD_HTTP_HEADER_CONTENT_TYPE,
                          "text/plain; version=0.0.4; charset=utf-8");
  return MHD_queue_response(connection, status, response.get());
}

MHD_Result on_request(void* page, MHD_Connection* connection, const char* url, const char* method,
                      const char* /*version*/, const char* /*body*/, std::size_t* /*body_size*/,
                      void** /*state*/) {
  try {
    const std::string_view verb = method;
    if (std::string_view(url) != "/metrics" || (verb != "GET" && verb != "HEAD")) {
      return respond(connection, MHD_HTTP_NOT_FOUND, "There is only GET /metrics.\n");
    }
    return respond(connection, MHD_HTTP_OK, (*static_cast<MetricsServer::Page*>(page))());
  } catch (const std::exception&) {
    return MHD_NO;
  }
}

}  // namespace

MetricsServer::MetricsServer(const std::string& setting, const std::string& address, Page page)
    : page_(std::move(page)) {
  const udp::Uri uri = udp::parse_host_and_port(setting, address);
  const wire::Address local =
      udp::resolve(setting, uri.host.empty() ? "127.0.0.1" : uri.host, uri.port);
  const unsigned family = wire::is_ipv4(local) ? MHD_NO_FLAG : MHD_USE_DUAL_STACK;
  daemon_.reset(MHD_start_daemon(
      MHD_USE_AUTO_INTERNAL_THREAD | MHD_USE_ITC | family, uri.port, nullptr, nullptr, on_request,
      &page_, MHD_OPTION_SOCK_ADDR, NativeAddress(local).get(), MHD_OPTION_CONNECTION_LIMIT,
      kMostConnections, MHD_OPTION_CONNECTION_TIMEOUT, kIdleSeconds, MHD_OPTION_END));
  if (!daemon_) {
    throw SettingError("cannot serve " + setting + " at " + uri.host_and_port() +
                       ": choose a port that is not in use, and an address of this machine");
  }
}

void MetricsServer::Stop::operator()(MHD_Daemon* daemon) const {
  MHD_stop_daemon(daemon);
}

}  // namespace triage::bridge

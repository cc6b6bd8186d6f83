#include "tools/bridge/rtsp/listener.hpp"

#include "core/base/setting_error.hpp"

namespace triage::bridge {
namespace {

constexpr const char* kAnyone = "anyone";

gst::MiniObjectPtr<GstRTSPToken> token_of(const std::string& role) {
  return gst::MiniObjectPtr<GstRTSPToken>(
      gst_rtsp_token_new(GST_RTSP_TOKEN_MEDIA_FACTORY_ROLE, G_TYPE_STRING, role.c_str(), nullptr));
}

// One who may see a path but not play it is asked for a password.
void allow(GstRTSPMediaFactory* factory, const std::string& role, bool may_play) {
  gst_rtsp_media_factory_add_role(factory, role.c_str(), GST_RTSP_PERM_MEDIA_FACTORY_ACCESS,
                                  G_TYPE_BOOLEAN, TRUE, GST_RTSP_PERM_MEDIA_FACTORY_CONSTRUCT,
                                  G_TYPE_BOOLEAN, may_play, nullptr);
}

// A player that vanishes from UDP says no goodbye.
gboolean end_silent_sessions(gpointer server) {
  const udp::GObjectPtr<GstRTSPSessionPool> pool(
      gst_rtsp_server_get_session_pool(GST_RTSP_SERVER(server)));
  gst_rtsp_session_pool_cleanup(pool.get());
  return G_SOURCE_CONTINUE;
}

}  // namespace

// That of one client, for as long as it lives.
struct RtspListener::Place {
  explicit Place(std::shared_ptr<Table> its_table) : table(std::move(its_table)) {
    ++table->clients;
  }
  ~Place() { --table->clients; }
  Place(const Place&) = delete;
  Place& operator=(const Place&) = delete;

  std::shared_ptr<Table> table;
};

std::shared_ptr<RtspListener> RtspListener::at(const udp::Uri& uri) {
  static std::mutex mutex;
  static std::map<std::string, std::weak_ptr<RtspListener>> listeners;
  const std::scoped_lock lock(mutex);
  std::shared_ptr<RtspListener> listener = listeners[uri.host_and_port()].lock();
  if (!listener) {
    listeners[uri.host_and_port()] = listener = std::make_shared<RtspListener>(uri);
  }
  return listener;
}

RtspListener::RtspListener(const udp::Uri& uri) {
  constexpr guint kSweepSeconds = 2;
  constexpr int kBacklog = 64;  // callers that wait to be accepted
  g_object_set(server_.get(), "address", uri.host.empty() ? "0.0.0.0" : uri.host.c_str(), "service",
               std::to_string(uri.port).c_str(), "backlog", kBacklog, nullptr);
  gst_rtsp_auth_set_supported_methods(auth_.get(), GST_RTSP_AUTH_DIGEST);
  gst_rtsp_auth_set_default_token(auth_.get(), token_of(kAnyone).get());
  gst_rtsp_server_set_auth(server_.get(), auth_.get());
  // A client's thread waits for a keyframe, so none is shared.
  gst_rtsp_thread_pool_set_max_threads(
      udp::GObjectPtr<GstRTSPThreadPool>(gst_rtsp_server_get_thread_pool(server_.get())).get(), -1);
  g_signal_connect(server_.get(), "client-connected", G_CALLBACK(on_client), this);
  if (gst_rtsp_server_attach(server_.get(), context_.get()) == 0) {
    throw SettingError("cannot serve RTSP at " + uri.host_and_port() +
                       ": choose a port that is not in use, and an address of this machine");
  }
  const std::unique_ptr<GSource, gst::FreeWith<g_source_unref>> sweep(
      g_timeout_source_new_seconds(kSweepSeconds));
  g_source_set_callback(sweep.get(), end_silent_sessions, server_.get(), nullptr);
  g_source_attach(sweep.get(), context_.get());
  thread_ = std::jthread([this](const std::stop_token& stop) {
    const std::stop_callback wake(stop, [this] { g_main_context_wakeup(context_.get()); });
    while (!stop.stop_requested()) {
      g_main_context_iteration(context_.get(), TRUE);
    }
  });
}

RtspListener::~RtspListener() {
  thread_ = {};
  const auto close = [](GstRTSPServer*, GstRTSPClient*, gpointer) {
    return GST_RTSP_FILTER_REMOVE;
  };
  g_list_free(gst_rtsp_server_client_filter(server_.get(), close, nullptr));
}

void RtspListener::add(const std::string& path, const std::string& login,
                       const std::shared_ptr<RtspMount>& mount) {
  const std::size_t colon = std::min(login.find(':'), login.size());
  const Entry entry = {mount, login.substr(0, colon),
                       login.substr(std::min(colon + 1, login.size()))};
  const std::scoped_lock lock(table_->mutex);
  for (const auto& [other_path, other] : table_->entries) {
    if (other_path == path) {
      throw SettingError("two outputs serve RTSP at " + path + ": give each a path of its own");
    }
    if (other.user == entry.user && other.password != entry.password) {
      throw SettingError("the RTSP user " + entry.user +
                         " has two passwords on one port: give each password a user of its own");
    }
  }
  GstRTSPMediaFactory* factory = make_factory(mount);
  allow(factory, kAnyone, login.empty());
  if (!login.empty()) {
    // A role's name has only letters and digits.
    const gst::GlibPtr<gchar> digest(
        g_compute_checksum_for_string(G_CHECKSUM_SHA256, login.c_str(), -1));
    const std::string role = std::string("user") + digest.get();
    allow(factory, role, true);
    gst_rtsp_auth_add_digest(auth_.get(), entry.user.c_str(), entry.password.c_str(),
                             token_of(role).get());
  }
  gst_rtsp_mount_points_add_factory(mount_points().get(), path.c_str(), factory);
  table_->entries[path] = entry;
}

// Its user stays known, but has no role on any path.
void RtspListener::remove(const std::string& path) {
  const std::scoped_lock lock(table_->mutex);
  table_->entries.erase(path);
  gst_rtsp_mount_points_remove_factory(mount_points().get(), path.c_str());
}

void RtspListener::on_client(GstRTSPServer* /*server*/, GstRTSPClient* client, gpointer listener) {
  const std::shared_ptr<Table>& table = static_cast<RtspListener*>(listener)->table_;
  if (table->clients >= kMostClients) {
    g_socket_shutdown(gst_rtsp_connection_get_read_socket(gst_rtsp_client_get_connection(client)),
                      TRUE, TRUE, nullptr);
  }
  g_signal_connect_data(
      client, "pre-describe-request", G_CALLBACK(on_describe), new Place(table),
      [](gpointer place, GClosure* /*closure*/) { delete static_cast<Place*>(place); },
      GConnectFlags{});
}

GstRTSPStatusCode RtspListener::on_describe(GstRTSPClient* /*client*/, GstRTSPContext* context,
                                            gpointer place) {
  Table& table = *static_cast<Place*>(place)->table;
  std::unique_lock lock(table.mutex);
  const auto entry =
      context->uri != nullptr ? table.entries.find(context->uri->abspath) : table.entries.end();
  if (entry == table.entries.end()) {
    return GST_RTSP_STS_OK;  // the server finds no such path either
  }
  const std::shared_ptr<RtspMount> mount = entry->second.mount;
  lock.unlock();
  if (mount->is_full()) {
    return GST_RTSP_STS_NOT_ENOUGH_BANDWIDTH;
  }
  return mount->wait_for_stream() ? GST_RTSP_STS_OK : GST_RTSP_STS_SERVICE_UNAVAILABLE;
}

udp::GObjectPtr<GstRTSPMountPoints> RtspListener::mount_points() const {
  return udp::GObjectPtr<GstRTSPMountPoints>(gst_rtsp_server_get_mount_points(server_.get()));
}

}  // namespace triage::bridge

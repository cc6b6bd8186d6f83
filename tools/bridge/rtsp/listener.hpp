#pragma once

#include <gst/rtsp-server/rtsp-server.h>

#include <atomic>
#include <map>
#include <mutex>
#include <thread>

#include "gst/system/gio_handles.hpp"
#include "net/uri.hpp"
#include "tools/bridge/rtsp/mount.hpp"

namespace triage::bridge {

// The RTSP server at one address, which all outputs of the process that name it share.
class RtspListener {
 public:
  static constexpr int kMostClients = 256;

  // Throws SettingError.
  static std::shared_ptr<RtspListener> at(const udp::Uri& uri);
  explicit RtspListener(const udp::Uri& uri);
  ~RtspListener();
  RtspListener(const RtspListener&) = delete;
  RtspListener& operator=(const RtspListener&) = delete;

  // `login` is USER:PASSWORD, or empty. Throws SettingError.
  void add(const std::string& path, const std::string& login,
           const std::shared_ptr<RtspMount>& mount);
  void remove(const std::string& path);

 private:
  struct Entry {
    std::shared_ptr<RtspMount> mount;
    std::string user;
    std::string password;
  };
  // Clients have threads of their own, which may outlast the listener.
  struct Table {
    std::mutex mutex;
    std::map<std::string, Entry> entries;  // by path
    std::atomic<int> clients = 0;
  };

  static void on_client(GstRTSPServer* server, GstRTSPClient* client, gpointer listener);
  static GstRTSPStatusCode on_describe(GstRTSPClient* client, GstRTSPContext* context,
                                       gpointer place);
  udp::GObjectPtr<GstRTSPMountPoints> mount_points() const;

  struct Place;
  std::shared_ptr<Table> table_ = std::make_shared<Table>();
  udp::GObjectPtr<GstRTSPServer> server_{gst_rtsp_server_new()};
  udp::GObjectPtr<GstRTSPAuth> auth_{gst_rtsp_auth_new()};
  std::unique_ptr<GMainContext, gst::FreeWith<g_main_context_unref>> context_{g_main_context_new()};
  std::jthread thread_;
};

}  // namespace triage::bridge

#pragma once

#include "gst/element/component.hpp"
#include "gst/stats/stats.hpp"
#include "gst/stats/stats_ticker.hpp"
#include "net/link_options.hpp"

namespace triage::gst {

// The base of the two bins: a chain of elements, and a `uri` whose query sets other properties.
class UriBin : public Component {
 public:
  static const GInterfaceInfo kSinkHandler;
  static const GInterfaceInfo kSourceHandler;

  static const ElementBase kBase;

  // Adds the properties that both bins have.
  static void declare_link_properties(std::vector<GParamSpec*>& specs, udp::Mode usual_mode);

  using Component::Component;
  void note_change(const std::string& property) override;

 protected:
  // Takes over two new elements, links them, and gives the bin the free pad of this name.
  void assemble(GstElement* first, GstElement* second, const char* pad_name);
  // Throws SettingError.
  udp::LinkOptions link_options(int multicast_hops);
  // Call these last in start(), and first in unblock().
  void start_stats_messages() { ticker_.start(); }
  void stop_stats_messages() { ticker_.stop(); }

 private:
  // Does nothing while the element is stopped. Throws SettingError.
  virtual void set_paths(const std::string& text) = 0;
  void change_paths();
  void apply_query(const udp::Uri& uri);

  Shared<std::string> uri_fault_;  // empty for a good URI
  Shared<std::string> paths_in_use_;
  StatsTicker ticker_{*this};
};

}  // namespace triage::gst

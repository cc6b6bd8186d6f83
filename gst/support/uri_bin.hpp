#pragma once

#include "gst/support/component.hpp"
#include "gst/support/stats.hpp"
#include "gst/udp/link_options.hpp"

namespace triage::gst {

// The base of the two bins: a chain of elements, and a `uri` whose query sets other properties.
class UriBin : public Component {
 public:
  static const GInterfaceInfo kSinkHandler;
  static const GInterfaceInfo kSourceHandler;

  // Adds `uri`, `passphrase` and `multicast-iface`, and `require-live` beside a receiver's.
  static void declare_link_properties(std::vector<GParamSpec*>& specs);

  using Component::Component;
  void note_change(const std::string& property) override;

 protected:
  // Takes over two new elements, links them, and gives the bin the free pad of this name.
  void assemble(GstElement* first, GstElement* second, const char* pad_name);
  // Throws SettingError.
  udp::LinkOptions link_options(int multicast_hops);

 private:
  void apply_query(const udp::Uri& uri);

  Shared<std::string> uri_fault_;  // empty for a good URI
};

}  // namespace triage::gst

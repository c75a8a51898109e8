"""The interactive page. A `View` is one system, a `Tab` plays the views, and `components` puts a tab in the browser."""

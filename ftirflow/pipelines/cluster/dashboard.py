"""Dask's dashboard for a local cluster, loaded when someone first opens it.

Importing it takes half a second, before any worker can start, and most runs are never watched.
"""

from typing import Any

from tornado import web


def serve_on_demand(scheduler: Any) -> None:
    """Answer every address that the scheduler does not, until the dashboard takes them over."""
    routes = scheduler.http_application

    class FirstVisit(web.RequestHandler):
        def get(self) -> None:
            from distributed.dashboard.scheduler import connect

            if stand_in in routes.applications:
                routes.applications.remove(stand_in)
                connect(routes, scheduler.http_server, scheduler)
            self.redirect("/" + (self.request.uri or "").lstrip("/\\"))

    stand_in = web.Application([(".*", FirstVisit)])
    routes.add_application(stand_in)

from orchestrator.remote.serving import serve

serve()

"""The API's reference pages, rendered from its OpenAPI document. They load nothing from outside."""

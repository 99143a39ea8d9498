import click


@click.command()
@click.option("--shop")
@click.option("--count", type=int, prompt=True)
@click.password_option(confirmation_prompt=False)
def order(shop, count, password):
    click.secho(f"{count} from {shop}, with {len(password)} letters", fg="green", bold=True)
    with click.progressbar(range(count), label="packing", show_eta=False) as items:
        for _ in items:
            pass
    click.echo("Press a key")
    click.echo(f"key {click.getchar()!r}")
    print("ordered", click.confirm("Order"))


order()

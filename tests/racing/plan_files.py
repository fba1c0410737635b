from qgpipe.documents import Document
from qgpipe.plans.plan_file import plan_in


def read_plan(path):
    return plan_in(Document(path, first_key="plan_format"))
